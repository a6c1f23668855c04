"""What a program may rely on besides HTTP: flags, settings and Python names, as plain JSON.

`record` runs this file on a released commit, and the tests import it on today's code.
"""

import dataclasses
import inspect
import json
from importlib import import_module

import click
import numpy as np
import pydantic


def commands(command, path="ladmap"):
    parameters = {}
    for each in command.params:
        info = each.to_info_dict()
        for spelling in [] if info.get("hidden") else each.opts + each.secondary_opts:
            parameters[spelling] = {
                "required": each.required,
                "is_flag": info.get("is_flag", False),
                "envvar": each.envvar,
                "default": _plain(info["default"]),
                "choices": list(info["type"].get("choices", [])),
            }
    found = {path: parameters}
    for name, child in command.commands.items() if isinstance(command, click.Group) else ():
        found |= commands(child, f"{path} {name}")
    return found


def _plain(value):
    return value if isinstance(value, int | float | str) else None


def settings():
    from app.cli.shared import load_settings

    fields = type(load_settings()).model_fields
    return {f"LADMAP_{name.upper()}": str(field.default) for name, field in fields.items()}


def signature(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def attributes(value):
    names = {name for name in dir(value) if not name.startswith("_")}
    kind = value if isinstance(value, type) else type(value)
    if issubclass(kind, pydantic.BaseModel):
        return sorted(names - set(dir(pydantic.BaseModel)) | set(kind.model_fields))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    return sorted(names)


def python():
    signatures, members, bases = {}, {}, {}
    for module in map(import_module, ("solver", "app.client", "ladmap")):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not isinstance(value, type):
                signatures[path] = signature(value) if callable(value) else []
                continue
            members[path] = attributes(value)
            bases[path] = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
            for method in vars(value):
                if (method == "__init__" or method[0] != "_") and callable(getattr(value, method)):
                    signatures[f"{path}.{method}"] = signature(getattr(value, method))
    members |= {name: attributes(value) for name, value in _returned().items()}
    return {"signatures": signatures, "members": members, "bases": bases}


def _returned():
    """The objects that public functions give, whose classes have no public name."""
    import solver

    rng = np.random.default_rng(0)
    X = np.vstack([rng.standard_normal((20, 2)) @ rng.standard_normal((2, 12)) for _ in range(3)])
    clustering, solution = solver.cluster(X), solver.solve_lrr(X, 1.0)
    identity, shrink = solver.LinearMap.identity(), solver.shrink_entries
    general = solver.ladmap(shrink, shrink, identity, identity, X, max_iter=2)
    return {
        "cluster()": clustering,
        "cluster().subspaces[0]": clustering.subspaces[0],
        "cluster().n_clusters_candidates[0]": clustering.n_clusters_candidates[0],
        "cluster().candidates[0]": clustering.candidates[0],
        "cluster().repairs": clustering.repairs,
        "solve_lrr()": solution,
        "solve_lrr().trace[0]": solution.trace[0],
        "ladmap()": general,
        "ladmap().steps[0]": general.steps[0],
        "LowRankSubspaceClustering().fit()": solver.LowRankSubspaceClustering().fit(X),
    }


def describe():
    from app.cli import main

    return {"commands": commands(main), "settings": settings(), "python": python()}


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, sort_keys=True))
