#!/usr/bin/env python3
"""Makes the release archive, which deploys with `sam deploy` and no Rust. It needs Python 3.11 and cargo-lambda."""

import argparse
import hashlib
import io
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGETS = {"x86_64": "x86_64-unknown-linux-gnu", "arm64": "aarch64-unknown-linux-gnu"}
ELF_MACHINES = {"x86_64": b"\x3e\x00", "arm64": b"\xb7\x00"}
# That of RHEL 8 and Debian 10. Otherwise the command would need whichever the linker prefers.
COMMAND_GLIBC = "2.28"
# Each of these has a small binary, for its cold start. The rest share one, for a small upload.
HOT = ("proxy", "chat-completions", "execute", "session-challenge", "session-verify", "grant-session", "grant-mint")
SHARED = "any"
BINARIES = (*HOT, SHARED)
MOST_ZIPPED = 4_500_000


def build(architecture: str, into: Path) -> None:
    # Without the flag, cargo-lambda would override the profile.
    cargo = ["cargo", "lambda", "build", "--locked", "--disable-optimizations", "--lambda-dir", str(into)]
    target = TARGETS[architecture]
    functions = ["--profile=archive", f"--target={target}", *(f"--bin={name}" for name in BINARIES)]
    subprocess.run([*cargo, *functions], cwd=ROOT / "functions", check=True)
    command = ["--profile=command", f"--target={target}.{COMMAND_GLIBC}", "--bin=tollgate"]
    subprocess.run([*cargo, *command], cwd=ROOT, check=True)


def check_architecture(binary: Path, architecture: str) -> None:
    with binary.open("rb") as file:
        header = file.read(20)
    if not header.startswith(b"\x7fELF") or header[18:] != ELF_MACHINES[architecture]:
        sys.exit(f"error: {binary} is no Linux program for {architecture}")


def check_size(binary: Path, most: int) -> None:
    """Zips it as `sam deploy` will."""
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr(binary.name, binary.read_bytes())
    size = len(zipped.getvalue())
    if size > most:
        sys.exit(f"error: {binary.parent.name} is {size:,} bytes zipped, and the hot path allows {most:,}")
    print(f"{binary.parent.name}: {size:,} bytes zipped")


def replace(text: str, pattern: str, new: str, times: int = 1) -> str:
    text, found = re.subn(pattern, new, text)
    if found != times:
        sys.exit(f"error: expected {times} of {pattern!r}, and found {found}; {__file__} must follow that change")
    return text


def template(architecture: str) -> str:
    """template.yaml, with what it would build replaced by what is built. It is edited as text, to keep its comments."""
    text = (ROOT / "template.yaml").read_text()
    for name in re.findall(r"\{Binary: ([\w-]+)\}", text):
        source = rf"\{{BuildMethod: rust-cargolambda, BuildProperties: \{{Binary: {name}\}}.*\n    Properties:\n"
        code = f"      CodeUri: functions/{name if name in HOT else SHARED}\n      Handler: {name}\n"
        text = replace(text, source, f"{{SkipBuild: true}}\n    Properties:\n{code}")
    text = replace(text, r"    Handler: bootstrap\n    CodeUri: functions\n", "")
    text = replace(text, r"    Metadata: \{BuildMethod: makefile.*\n", "")
    text = replace(text, r"ContentUri: infra/layer", "ContentUri: layer")
    only = f"That of this archive's functions.\n    Type: String\n    AllowedValues: [{architecture}]\n    Default: {architecture}"
    text = replace(text, r"sam build and sam deploy must .*\n.*\n.*\n    Default: x86_64", only)
    return replace(text, "BuildMethod", "", times=0)


def samconfig(architecture: str) -> str:
    text = (ROOT / "samconfig.toml").read_text()
    text = replace(text, r"sam build --config-env uat && ", "")
    text = replace(text, r"# Parameters are under `global`.*\n", "")
    environments = text.count("parameter_overrides =")
    return replace(text, "Architecture=x86_64", f"Architecture={architecture}", times=environments)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def assemble(folder: Path, architecture: str, functions: Path, command: Path) -> None:
    for name in BINARIES:
        (folder / "functions" / name).mkdir(parents=True)
        shutil.copy(functions / name / "bootstrap", folder / "functions" / name)
    shutil.copy(command, folder / "tollgate")
    shutil.copy(ROOT / "infra/scripts/smoke", folder)
    shutil.copy(ROOT / "LICENSE", folder)
    shutil.copytree(ROOT / "infra/stacks", folder / "infra/stacks")
    (folder / "template.yaml").write_text(template(architecture))
    (folder / "samconfig.toml").write_text(samconfig(architecture))

    # SAM packs a whole folder, and follows links.
    (folder / "layer").mkdir()
    (folder / "layer/tollgate.toml").symlink_to("../tollgate.toml")
    # Another release is then another layer, so the configuration is checked against its rules.
    (folder / "layer/rules.sha256").write_text(checksum(functions / SHARED / "bootstrap") + "\n")


def pack(folder: Path, output: Path) -> Path:
    def anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
        return entry

    output.mkdir(parents=True, exist_ok=True)
    archive = output / f"{folder.name}.tar.gz"
    with tarfile.open(archive, "w:gz", compresslevel=6) as tar:
        tar.add(folder, folder.name, filter=anonymous)
    Path(f"{archive}.sha256").write_text(f"{checksum(archive)}  {archive.name}\n")
    return archive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("architecture", choices=TARGETS)
    parser.add_argument("--output", type=Path, default=ROOT / "target/dist", metavar="DIR", help="default: target/dist")
    prebuilt = "build nothing, and take FUNCTIONS/<binary>/bootstrap and this tollgate command"
    parser.add_argument("--prebuilt", type=Path, nargs=2, metavar=("FUNCTIONS", "COMMAND"), help=prebuilt)
    most = "the largest function on the hot path, which unoptimised ones exceed (default: %(default)s)"
    parser.add_argument("--most-zipped", type=int, default=MOST_ZIPPED, metavar="BYTES", help=most)
    options = parser.parse_args()
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]

    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, "built")
        functions, command = options.prebuilt or (built, built / "tollgate/bootstrap")
        if not options.prebuilt:
            build(options.architecture, built)
        for binary in (command, *(functions / name / "bootstrap" for name in BINARIES)):
            check_architecture(binary, options.architecture)
        for name in HOT:
            check_size(functions / name / "bootstrap", options.most_zipped)
        folder = Path(scratch, f"tollgate-{version}-{options.architecture}")
        assemble(folder, options.architecture, functions, command)
        print(pack(folder, options.output))


if __name__ == "__main__":
    try:
        main()
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")
