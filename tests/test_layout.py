"""The rules of docs/architecture.md on what may import what, and on names."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import qeuler_hpc
from qeuler_hpc.record.schemes import SCHEMES

PACKAGE = Path(qeuler_hpc.__file__).parent
# Each folder, or file at the top, may import only from itself and from those before it.
ORDER = """
    errors.py system.py words.py checks.py examples
    kernels kernels/random kernels/routing kernels/credits kernels/customers
    kernels/classes kernels/bands kernels/lobbies kernels/schemes kernels/sojourn
    model/time model/ciw model theory record design engine storage
    reading/tables reading/series reading
    results/estimates results/sojourn results/show results
    run studies studies/paper studies/staffing cli __init__.py __main__.py
""".split()  # noqa: SIM905
TREES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
NAMED_TUPLE = {"_replace", "_make", "_asdict", "_fields"}  # public, for all their underscores


def place(file):
    return file.parent.as_posix() if file.parent.name else file.name


def imports(file, tree):
    """(file, name) for whatever it takes from the package: in a function or for typing too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("qeuler_hpc") for alias in node.names), file
        elif isinstance(node, ast.ImportFrom):
            assert node.level or not node.module.startswith("qeuler_hpc"), file
            if node.level:
                base = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for name in (alias.name for alias in node.names if alias.name != "__version__"):
                    homes = [
                        base / f"{name}.py",
                        base.parent / f"{base.name}.py",
                        base / "__init__.py",
                    ]
                    yield next(home for home in homes if home in TREES), name


def backward_imports(trees):
    return [
        f"{file} imports {home}"
        for file, tree in trees.items()
        for home, _ in imports(file, tree)
        if ORDER.index(place(home)) > ORDER.index(place(file))
    ]


def members(tree):
    """The names that a file's classes define, in their bodies or on `self`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            yield from definitions(node)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def definitions(holder):
    for node in holder.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (name.id for name in ast.walk(target) if isinstance(name, ast.Name))


def is_own(attribute):
    return isinstance(attribute.value, ast.Name) and attribute.value.id in ("self", "cls")


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in NAMED_TUPLE


def trespasses(trees):
    """Private names that are imported at all, or private members that are not of this folder."""
    own = defaultdict(set)
    for file, tree in trees.items():
        own[place(file)].update(members(tree))
    found = []
    for file, tree in trees.items():
        found += [f"{file}: {name}" for _, name in imports(file, tree) if is_private(name)]
        found += [
            f"{file}:{node.lineno}: .{node.attr}"
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and is_private(node.attr) and not is_own(node)
            if node.attr not in own[place(file)]
        ]
    return found


def shared_names(trees):
    """Types and constants that two files define, and so would have two meanings."""
    homes = defaultdict(list)
    for file, tree in trees.items():
        for name in set(definitions(tree)):
            if name[0].isupper():
                homes[name].append(str(file))
    return {name: files for name, files in homes.items() if len(files) > 1}


def scheme_names_tested(trees):
    return [
        f"{file}:{node.lineno}"
        for file, tree in trees.items()
        # Those two speak of particular schemes: as they once were, and as the paper compares them.
        if file.name != "migrations.py" and place(file) != "studies/paper"
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and "scheme" in ast.unparse(node)
        if any(isinstance(part, ast.Constant) and part.value in SCHEMES for part in ast.walk(node))
    ]


@pytest.mark.parametrize(
    ("check", "offence"),
    [
        (backward_imports, "def late():\n    from ..run.simulate import resume"),
        (trespasses, "def peek(result):\n    return result._records"),
        (trespasses, "from .nodes import _fold_self_loops"),
        (shared_names, "MAX_COUNT = 3"),
        (scheme_names_tested, "slow = scheme in ('exact', 'forward')"),
    ],
)
def test_the_package_keeps_a_rule_whose_breach_would_be_found(check, offence):
    assert not check(TREES)
    assert check(TREES | {Path("design/offender.py"): ast.parse(offence)})
