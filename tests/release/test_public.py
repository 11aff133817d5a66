"""The first promise: what is public stays. After adding to it, run this file to record the additions."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import typer

import bayesage
import bayesage.laws
import bayesage.papers
import bayesage.plots
from bayesage.cli import build_app

PINNED = Path(__file__).with_name("public.txt")


def arguments(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_") and parameter.name != "self":
            positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name}({f'#{place} ' * positional}{parameter.name}{default})"


def members(name, kind):
    yield name
    fields = getattr(kind, "__dataclass_fields__", ())
    for member in sorted({*dir(kind), *fields} - set(dir(ValueError)) - set(dir(tuple))):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            yield from arguments(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]


def commands(name, command):
    yield name
    for place, parameter in enumerate(command.params):
        for flag in parameter.opts:
            yield f"{name} {flag if flag.startswith('-') else f'#{place}'}{' (required)' * parameter.required}"
    for child, sub in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {child}", sub)


def surface():
    found = set(commands("$ bayesage", typer.main.get_command(build_app())))
    for module in (bayesage, bayesage.laws, bayesage.papers, bayesage.plots):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isclass(value):
                found |= set(members(name, value))
                if short in ("Use", "ReadOptions", "Vehicle") or module is bayesage.laws:
                    found |= set(arguments(name, value))
            else:
                found |= set(arguments(name, value) if inspect.isfunction(value) else [name])
    return (
        found
        | {f"law {law.name}" for law in bayesage.laws.registry.BUILT_IN}
        | set("card " + bayesage.cards().iloc[:, 0])
    )


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    pinned, found = set(PINNED.read_text(encoding="utf-8").splitlines()), surface()
    assert not pinned - found, "this would break users' programs"
    assert not found - pinned, "if this is meant to be public for good, run this file to record it"


def test_light_commands_import_nothing_heavy(tmp_path):

    (tmp_path / "t.csv").write_text("days,soh\n0,1\n30,0.99\n")
    script = "import atexit, json, sys; atexit.register(lambda: print(json.dumps(list(sys.modules))))"
    script += "; from bayesage.cli import main; main()"
    for command, banned in [
        (["--help"], {"jax", "pandas"}),
        (["check", str(tmp_path / "t.csv")], {"jax"}),
        (["forecast", "lg-m50", "--draws", "40"], {"numpyro"}),
    ]:
        ran = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True, check=True)
        assert not set(json.loads(ran.stdout.splitlines()[-1])) & (banned | {"pymc", "arviz"})


if __name__ == "__main__":
    before = set(PINNED.read_text(encoding="utf-8").splitlines()) if PINNED.exists() else set()
    PINNED.write_text("\n".join(sorted(before | surface())) + "\n", encoding="utf-8")
