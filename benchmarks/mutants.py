"""Break the proof in one small way at a time, and list the breaks that the tests of its steps miss.

A survivor is a gap in the tests only if it could lengthen a key or change a verdict. This needs `os.fork`.
"""

import ast
import copy
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

import pytest

ROOT = Path(__file__).parents[1]
TARGETS = {
    "protocols.secrecy.ledger": ["log_inverse_share", "balance"],
    "protocols.secrecy.proved.bound": ["modelled_account", "_sample_by_sample", "_lost_to_interference", "_caveats"],
    "protocols.secrecy.proved.entropy": ["extractable_bits"],
    "protocols.secrecy.estimated.estimate": ["counted_entropy", "estimated_account"],
    "protocols.amplification": ["toeplitz_hash", "_row_by_row"],
    "protocols.authentication": ["_mac", "seal", "is_authentic", "confirm"],
    "protocols.reconciliation.planes": ["verify"],
    "protocols.agreement": ["Party._settle_length", "Party._amplify"],
    "pkg_emulator.simulation.audit": ["secret_bits"],
    "pkg_emulator.pipeline.auditing": ["audited", "_why_unchecked", "_real_bound"],
    "pkg_emulator.channel.kronecker.doppler_bins": ["bin_table", "_least_within", "_after_leakage", "_stream"],
    "pkg_emulator.channel.kronecker.cascade": ["cascade_energy", "cascade_of"],
    "pkg_emulator.channel.kronecker.columns": ["_summary"],
    "pkg_emulator.channel.kronecker.streams": ["_binned"],
    "protocols.secrecy.proved.cascade": ["most_energy", "cascade_bits"],
}
TESTS = "tests/protocol/test_proof_steps.py", "tests/channel/test_channel_proof_steps.py"
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.BitXor: ast.BitOr}
SWAPS |= {ast.And: ast.Or, ast.Or: ast.And}
NAMES = {"min": "max", "max": "min", "minimum": "maximum", "floor": "ceil"}
BY_HAND = {
    "hashed[:length]": ["hashed[-length:]"],
    "hashed[length:]": ["hashed[:PAD_BITS]"],
    "self.rng.integers(2, size=size, dtype=np.uint8)": ["np.random.default_rng(0).integers(2, size=size, dtype='u1')"],
}


def variants(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in SWAPS:
        yield type(node)(**vars(node) | {"op": SWAPS[type(node.op)]()})
    if isinstance(node, ast.BinOp):
        yield node.left
    if isinstance(node, ast.If | ast.IfExp):
        yield from (type(node)(**vars(node) | {"test": ast.Constant(value)}) for value in (True, False))
    if isinstance(node, ast.Name) and node.id in NAMES and isinstance(node.ctx, ast.Load):
        yield ast.Name(NAMES[node.id], ast.Load())
    if isinstance(node, ast.Attribute) and node.attr in NAMES:
        yield ast.Attribute(node.value, NAMES[node.attr], ast.Load())
    if isinstance(node, ast.expr):
        yield from (ast.parse(text, mode="eval").body for text in BY_HAND.get(ast.unparse(node), []))


def mutants() -> Iterator[tuple[str, FunctionType, ast.FunctionDef]]:
    for name, paths in TARGETS.items():
        module = importlib.import_module(name)
        definitions = {
            getattr(node, "name", ""): node for node in ast.walk(ast.parse(Path(module.__file__).read_text()))
        }
        for path in paths:
            function, tree = eval(path, vars(module)), definitions[path.split(".")[-1]]
            for node in (node for statement in tree.body for node in ast.walk(statement)):
                for new in variants(node):
                    before, after = (ast.unparse(each).split("\n")[0][:70] for each in (node, new))
                    yield (
                        f"{path}, line {node.lineno}: {before}  ->  {after}",
                        function,
                        copy.deepcopy(tree, {id(node): new}),
                    )


def passes(tests: str) -> bool:
    return pytest.main(["-qx", "--tb=no", "-p", "no:cacheprovider", str(ROOT / tests)]) == 0


def survives(function: FunctionType, tree: ast.FunctionDef) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.alarm(30)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    code = compile(ast.fix_missing_locations(ast.Module([tree], [])), "mutant", "exec")
    function.__code__ = next(each for each in code.co_consts if getattr(each, "co_name", "") == tree.name)
    is_channels = "channel" in function.__module__ or "cascade" in function.__module__
    os._exit(0 if passes(TESTS[is_channels]) else 1)


if __name__ == "__main__":
    assert all(map(passes, TESTS))
    words = sys.argv[1:] or [""]  # to try only the mutants whose description has one of these
    tried = [mutant for mutant in mutants() if any(word in mutant[0] for word in words)]
    survivors = [about for about, function, tree in tried if survives(function, tree)]
    print(*survivors, f"{len(survivors)} of {len(tried)} mutants survive", sep="\n")
