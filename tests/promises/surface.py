"""Print what the emeops on the path offers to other programs, and what it demands of them.

It is given a JSON file that lists the names to import. A demand is an (offer, condition) pair: a later
version may lose no offer, and may attach no new condition to an old one.
"""

import inspect
import json
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import typer


class Surface:
    def __init__(self):
        self.offers = []
        self.demands = []
        self.homes = {}  # where each function and class is really defined

    def add_name(self, module, name):
        path = f"{module}.{name}"
        try:
            found = getattr(import_module(module), name)
        except (ImportError, AttributeError):
            return
        self.offers.append(f"import {path}")
        if inspect.isclass(found) or inspect.isfunction(found):
            self.homes[path] = f"{found.__module__}.{found.__qualname__}"
        if inspect.isclass(found) and found.__module__.startswith("emeops"):
            self.add_constructor(f"{path}()", found)

    def add_constructor(self, call, kind):
        """griffe cannot see the constructors that msgspec and NamedTuple generate."""
        try:
            parameters = inspect.signature(kind).parameters.values()
        except ValueError:  # an exception with the built-in constructor
            return
        self.offers.append(call)
        if issubclass(kind, tuple):
            self.offers.append(f"{call} unpacks into {len(parameters)}")
        for position, each in enumerate(parameters):
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                self.offers.append(f"{call} takes {each.name}")
                if each.default is each.empty:
                    self.demands.append((call, f"requires {each.name}"))
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                self.offers.append(f"{call} takes {each.name} at position {position}")

    def add_command(self, words, command):
        self.offers.append(words)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            # An argument is known by its position, since nobody types its name.
            names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
            if each.required:
                self.demands.append((words, f"requires {names[0]}"))
            for name in (*names, *each.secondary_opts):
                self.add_parameter(f"{words} {name}", each, get_type_hints(command.callback)[each.name])
        if hasattr(command, "list_commands"):
            for name in command.list_commands(None):
                self.add_command(f"{words} {name}", command.get_command(None, name))

    def add_parameter(self, words, parameter, annotation):
        values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
        self.offers += [words, f"{words} with {'any number of' if values < 0 else values} value(s)"]
        if parameter.multiple:
            self.offers.append(f"{words} repeated")
        while get_origin(annotation) in (Union, UnionType, list):
            annotation = get_args(annotation)[0]
        if get_origin(annotation) is Literal:
            self.offers += [f"{words} = {choice}" for choice in get_args(annotation)]
        elif issubclass(annotation, Enum):
            self.offers += [f"{words} = {choice.value}" for choice in annotation]
        if annotation not in (str, Path):
            kind = annotation.__name__ if annotation in (bool, int, float) else "choice"
            self.demands.append((words, f"must be {kind}"))

    def add_schema(self, path, schema, definitions):
        self.offers.append(path)
        if "$ref" in schema:
            schema = definitions[schema["$ref"].rpartition("/")[2]]
        for member in schema.get("anyOf", ()):
            self.add_schema(path, member, definitions)
        values = schema.get("enum", ())
        self.offers += [f"{path} = {json.dumps(value)}" for value in values]
        if kind := schema.get("type") or (values and "enum"):
            self.offers.append(f"{path} as {kind}")
            # Old programs write requests, but read all else: there a wider type breaks them too.
            if not path.startswith("bus request"):
                self.demands.append((path, f"may be {kind}"))
        fields = schema.get("properties", {})
        if path == "bus request" and fields:
            path += f" {fields['command']['enum'][0]}"
            self.offers.append(path)
        self.demands += [(path, f"requires {name}") for name in schema.get("required", ())]
        parts = {f".{name}": field for name, field in fields.items()}
        parts |= {f"[{index}]": item for index, item in enumerate(schema.get("prefixItems", ()))}
        parts |= {"[]": schema.get("items"), ".*": schema.get("additionalProperties")}
        for suffix, part in parts.items():
            if isinstance(part, dict):
                self.add_schema(path + suffix, part, definitions)


def main(names_file):
    from emeops.bus.schemas import json_schemas
    from emeops.cli.main import app
    from emeops.messages import TOPICS

    surface = Surface()
    for module, name in json.loads(Path(names_file).read_bytes()):
        surface.add_name(module, name)
    surface.add_command("emeops", typer.main.get_command(app))
    for name, schema in json_schemas().items():
        surface.add_schema(f"bus {name}", schema, schema.get("$defs", {}))
    surface.offers += [f"bus {topic} from any program" for topic in TOPICS if not TOPICS[topic].daemon_only]
    print(json.dumps(vars(surface)))


if __name__ == "__main__":
    main(*sys.argv[1:])
