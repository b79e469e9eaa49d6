import subprocess
import tomllib
import unittest

from samcli.yamlhelper import yaml_parse
from stand_ins import HOT, ROOT, make


class Script(unittest.TestCase):
    def test_no_function_on_the_hot_path_may_pass_four_and_a_half_mb(self) -> None:
        make(sizes={"proxy": 4_490_000, "any": 5_000_000})
        for name in HOT:
            with self.assertRaisesRegex(RuntimeError, f"{name} is 4,50.,... bytes zipped"):
                make(sizes={name: 4_500_000})

    def test_binaries_of_the_other_architecture_are_refused(self) -> None:
        with self.assertRaisesRegex(RuntimeError, "no Linux program for arm64"):
            make("arm64", built_for="x86_64")

    def test_each_function_runs_its_own_code(self) -> None:
        folder = make()
        built = yaml_parse((folder / "template.yaml").read_text())["Resources"]
        source = yaml_parse((ROOT / "template.yaml").read_text())["Resources"]
        self.assertEqual(built.keys(), source.keys())
        for name, resource in source.items():
            if resource["Type"] == "AWS::Serverless::Function":
                binary = resource["Metadata"]["BuildProperties"]["Binary"]
                code = {"CodeUri": f"functions/{binary if binary in HOT else 'any'}", "Handler": binary}
                self.assertEqual(dict(built[name]["Properties"]), {**resource["Properties"], **code})
                self.assertTrue((folder / code["CodeUri"] / "bootstrap").is_file())

    def test_an_archive_deploys_only_as_its_own_architecture(self) -> None:
        folder = make("arm64")
        parameter = yaml_parse((folder / "template.yaml").read_text())["Parameters"]["Architecture"]
        self.assertEqual((parameter["Default"], parameter["AllowedValues"]), ("arm64", ["arm64"]))
        settings = tomllib.loads((folder / "samconfig.toml").read_text())
        for environment in ("default", "cloud-dev", "uat", "ga"):
            self.assertIn("Architecture=arm64", settings[environment]["global"]["parameters"]["parameter_overrides"])

    def test_another_release_is_another_layer(self) -> None:
        first, same, other = ((make(sizes={"any": size}) / "layer/rules.sha256").read_text() for size in (1, 1, 2))
        self.assertTrue(first == same != other)

    def test_sam_validates_it_and_a_build_out_of_habit_compiles_nothing(self) -> None:
        folder = make()
        (folder / "tollgate.toml").touch()
        for command in (["validate", "--lint"], ["build"]):
            subprocess.run(["sam", *command], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        self.assertEqual(list((folder / ".aws-sam").rglob("bootstrap")), [])
