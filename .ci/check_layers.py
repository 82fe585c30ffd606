"""Fail if the framework in cosim/ imports the built-in agents, which it may know only by entry point."""

import ast
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path


def imported(source: str, package: str) -> Iterator[tuple[int, str]]:
    """Each module that the source imports or names in a dotted string, with its line."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{base}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and "." in node.value:
            yield node.lineno, node.value


def breaches(root: Path) -> list[str]:
    return [
        f"{path.relative_to(root)}:{line}: imports {name}"
        for path in sorted((root / "cosim").rglob("*.py"))
        for line, name in imported(path.read_text("utf-8"), ".".join(path.relative_to(root).parent.parts))
        if f"{name}.".startswith(("cosim.agents.", "agents."))
    ]


if __name__ == "__main__":
    sys.exit("\n".join(breaches(Path(__file__).resolve().parent.parent)) or None)
