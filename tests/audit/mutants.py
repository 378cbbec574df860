"""Built-in rules with one mechanical change each. A mutant keeps its claims, and may be sound."""

import ast
import copy
import importlib
import inspect
import random
import sys
from itertools import count
from types import ModuleType

import ridemarket as rm
from ridemarket.solvers.kernel import Kernel

# The modules of each rule's logic. Each may use those before it, and the last holds the class.
MODULES = {
    "vcg": ("vcg",),
    "split-surplus": ("split_surplus",),
    "reserve-vcg": ("reserve_vcg",),
    "fixed-fare": ("tariffs",),
    "cost-sharing": ("tariffs",),
    "subsidy-scheme": ("double_auctions", "subsidy_scheme"),
    "posted-fare": ("posted_fare",),
    "banked-vcg": ("banked_vcg",),
    "fee-vcg": ("fee_vcg",),
    "online-auction": ("online_auction",),
    "stable": ("stable",),
    "incentive": ("incentive",),
}
_PUBLISHED = {"stretched_trade_reduction", "next_ask_share"}
_DECLARATIONS = {"claims", "accepts", "__post_init__"}
_COMPARISONS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
}
_TERMS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.BitAnd)
_serial = count()


def mutants(names=tuple(MODULES), seed=None):
    """Yield (label, mechanism) for every mutant of these rules; in random order, given a seed."""
    changes = [
        (name, module, position, new)
        for name in names
        for module in MODULES[name]
        for position, node in _sites(name, _tree(module))
        for new in _replacements(node)
    ]
    if seed is not None:
        random.Random(seed).shuffle(changes)
    for name, module, position, new in changes:
        tree = _tree(module)
        old = list(ast.walk(tree))[position]
        place = f"{name} {module}.py:{old.lineno}:{old.col_offset}"
        label = f"{place} {ast.unparse(old)} -> {ast.unparse(new)}"
        yield label, _built(name, {module: _Swap(old, new).visit(tree)})


def unchanged(name):
    """The rule rebuilt from its source as a mutant is, but with no change."""
    return _built(name, {})


def _original(module):
    return importlib.import_module(f"ridemarket.mechanisms.rules.{module}")


def _tree(module):
    return ast.parse(inspect.getsource(_original(module)))


def _sites(name, tree):
    """The nodes in the bodies of functions, except other rules' methods and compiled kernels."""
    own = {kind.__name__ for kind in type(rm.get_mechanism(name)).__mro__}
    functions = []
    for top in tree.body:
        if isinstance(top, ast.ClassDef) and (top.name in own or top.name.startswith("_")):
            functions += [each for each in top.body if isinstance(each, ast.FunctionDef)]
        elif isinstance(top, ast.FunctionDef) and not top.decorator_list:
            functions.append(top)
    inside = {
        node
        for function in functions
        if function.name not in _PUBLISHED | _DECLARATIONS
        for statement in function.body
        for node in ast.walk(statement)
    }
    return [(position, node) for position, node in enumerate(ast.walk(tree)) if node in inside]


def _replacements(node):
    match node:
        case ast.Constant(value=bool()):
            return []
        case ast.Constant(value=int(number)):
            return [ast.Constant(number + 1), ast.Constant(number - 1)]
        case ast.Constant(value=float(number)):
            return [ast.Constant(number * factor or factor - 1) for factor in (1.25, 0.75)]
        case ast.Compare(ops=[operator]):
            others = _COMPARISONS.get(type(operator), ())
            return [ast.Compare(node.left, [other()], node.comparators) for other in others]
        case ast.BinOp(op=operator) if isinstance(operator, _TERMS):
            return [node.left, node.right]
        case ast.UnaryOp(op=ast.USub()):
            return [node.operand]
        case ast.Call(args=[_, _]) if ast.unparse(node.func).endswith(("min", "max", "imum")):
            return node.args
    return []


class _Swap(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        if node is self.old:
            return ast.copy_location(copy.deepcopy(self.new), node)
        return self.generic_visit(node)


def _built(name, trees):
    earlier = {}
    for module in MODULES[name]:
        original, made = _original(module), ModuleType(f"mutant_{next(_serial)}_{module}")
        sys.modules[made.__name__] = made
        tree = ast.fix_missing_locations(trees.get(module) or _tree(module))
        exec(compile(tree, original.__file__, "exec"), vars(made))
        kernels = {key: each for key, each in vars(original).items() if isinstance(each, Kernel)}
        vars(made).update(kernels | earlier)
        earlier[module] = made
    return getattr(made, type(rm.get_mechanism(name)).__name__)()
