"""Starts MiniStack, with two things added that AWS does and no change to a template could stand in for."""

import io
import tempfile
import zipfile

from intrinsics import decide
from ministack import app
from ministack.services import lambda_svc
from ministack.services.cloudformation import language_extensions

plain_environment = lambda_svc._provided_worker_env
plain_transform = language_extensions.apply


def with_layers(config: dict, code: str, port: int) -> dict:
    """Gives a `provided` runtime its layers. They cannot all have /opt, so the variables point to their own folder."""
    opt = tempfile.mkdtemp()
    for layer in config.get("Layers", []):
        zipfile.ZipFile(io.BytesIO(lambda_svc._resolve_layer_zip(layer))).extractall(opt)
    variables = {"TOLLGATE_CONFIG": "/opt/tollgate.toml"} | plain_environment(config, code, port)
    moved = {
        name: value.replace("/opt/", f"{opt}/") for name, value in variables.items() if name.startswith("TOLLGATE_")
    }
    return variables | moved


def with_parameters(template: dict, given: dict) -> dict:
    """Fills in parameters and conditions before SAM runs. Like AWS, it leaves Globals alone."""
    template = plain_transform(template, given)
    lists = {name for name, terms in template["Parameters"].items() if terms["Type"] == "CommaDelimitedList"}
    values = {name: value.split(",") if name in lists else value for name, value in given.items()}
    return template | {"Resources": decide(template["Resources"], template, values)}


lambda_svc._provided_worker_env = with_layers
language_extensions.apply = with_parameters
app.main()
