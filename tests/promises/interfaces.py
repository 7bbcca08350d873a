"""Compare a source tree's Python, command-line and bus interfaces with those of the release."""

import ast
import json
import logging

import griffe

from tests.promises.release import run_in


class Interfaces:
    """The release's interfaces. `folder` is for working files."""

    def __init__(self, release, folder):
        self.packages = ["emeops", *sorted(path.name for path in (release / "plugins").iterdir())]
        self._source = self._load(release)
        self._members = [member for name in self.packages for member in _public(self._source[name])]
        for member in self._members:
            member.public = True  # griffe would pass over what `__all__` leaves out
        names = [(member.parent.path, member.name) for member in self._members]
        names += [(package, "plugin") for package in self.packages[1:]]  # the keyer's is made on demand
        self._names_file = folder / "names.json"
        self._names_file.write_text(json.dumps(names))
        self.surface = run_in(release, "surface", self._names_file)

    def breaks(self, tree):
        """Return a line for each way in which that tree would fail a program written for the release."""
        old, new = self.surface, run_in(tree, "surface", self._names_file)
        offers = set(old["offers"])
        demands = set(map(tuple, new["demands"])) - set(map(tuple, old["demands"]))
        return {
            *(f"lost: {offer}" for offer in offers - set(new["offers"])),
            *(f"{offer} now {condition}" for offer, condition in demands if offer in offers),
            *self._source_breaks(tree, new),
        }

    def _source_breaks(self, tree, surface):
        source = self._load(tree)
        offers = set(surface["offers"])
        for old in self._members:
            if f"import {old.path}" not in offers or not (old.is_function or old.is_class):
                continue
            # The import found it, so a re-export of any kind is compared with what it really gives.
            new = source[surface["homes"].get(old.path, old.path)]
            for breakage in griffe.find_breaking_changes(_alone(old.name, old), _alone(old.name, new)):
                if breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE:
                    yield _describe(breakage)

    def _load(self, tree):
        logging.getLogger("griffe").setLevel(logging.ERROR)
        loader = griffe.GriffeLoader(
            search_paths=[tree, tree / "plugins"],
            allow_inspection=False,
            extensions=griffe.load_extensions(_EveryAssignment()),
        )
        for package in self.packages:
            loader.load(package, try_relative_path=False)
        return loader.modules_collection


class _EveryAssignment(griffe.Extension):
    """griffe misses the names in `A, B = 1, 2`, and attributes that are first set outside `__init__`."""

    def on_module_members(self, *, node, mod, **_):
        statements = [statement for statement in node.body if isinstance(statement, ast.Assign)]
        targets = [part for each in statements for target in each.targets for part in ast.walk(target)]
        self._add(mod, [part.id for part in targets if isinstance(part, ast.Name) and _is_set(part)])

    def on_class_members(self, *, node, cls, **_):
        targets = [part for part in ast.walk(node) if isinstance(part, ast.Attribute) and _is_set(part)]
        self._add(cls, [part.attr for part in targets if ast.unparse(part.value) == "self"])

    def _add(self, parent, names):
        for name in set(names) - parent.members.keys():
            parent.set_member(name, griffe.Attribute(name))


def _is_set(node):
    return isinstance(node.ctx, ast.Store)


def _public(module):
    """Yield what the module and those under it define or export, unless it starts with an underscore."""
    for name, member in module.members.items():
        if name.startswith("_") or (member.is_alias and not member.is_exported):
            continue
        if not member.is_alias and member.is_module:
            yield from _public(member)
        else:
            yield member


def _alone(name, member):
    """griffe compares the members of two modules, so give it modules that hold only this one."""
    module = griffe.Module("alone")
    module.members[name] = member
    return module


def _describe(breakage):
    values = (breakage.old_value, breakage.new_value)
    parameter = next((value.name for value in values if isinstance(value, griffe.Parameter)), None)
    return f"{breakage.obj.path}{f'({parameter})' if parameter else ''}: {breakage.kind.value}"
