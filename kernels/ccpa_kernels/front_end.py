"""Numba's way from bytecode to LLVM code, without the generality that kernels do not need.

It acts on a kernel's own copies of Numba's contexts, and so on no other compiled function.
"""

import copy
import operator
from functools import cache
from typing import Any

from numba.core import cgutils, types
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.types.iterators import RangeIteratorType

# These serve closures, array expressions and reference counts.
_IDLE_PASSES = {
    "nopython_rewrites",
    "inline_closure_likes",
    "with_lifting",
    "literal_unroll",
    "ir_legalization",
}
_PAIR = ("pair_first", "pair_second")


class _Lower(Lower):
    def pre_lower(self) -> None:
        """A subroutine stays a function: in one large body, its loops lose their registers."""
        super().pre_lower()
        if self.flags.no_cpython_wrapper and not self.flags.forceinline:
            self.function.attributes.add("noinline")

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        """Numba spends a hundred instructions, and a division, on a `range` loop: a third of a kernel."""
        builder = self.builder
        if expr.op in _PAIR:
            return builder.extract_value(self.loadvar(expr.value.name), _PAIR.index(expr.op))
        if expr.op == "getiter" and isinstance(kind, RangeIteratorType):
            start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
            cursor = cgutils.alloca_once_value(builder, start)
            return cgutils.make_anonymous_struct(builder, [cursor, stop, step, cursor])
        if expr.op == "iternext" and isinstance(self.typeof(expr.value.name), RangeIteratorType):
            cursor, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
            index = builder.load(cursor)
            builder.store(builder.add(index, step, flags=["nsw"]), cursor)
            below, above = (builder.icmp_signed(order, index, stop) for order in "<>")
            inside = builder.select(builder.icmp_signed(">", step, step.type(0)), below, above)
            return cgutils.make_anonymous_struct(builder, [index, inside])
        return super().lower_expr(kind, expr)

    def lower_binop(self, kind: Any, expr: Any, op: Any) -> Any:
        """Numba would infer the operator's type again, and for each constant operand once more."""
        if op not in (operator.add, operator.sub, operator.mul, operator.truediv):
            return super().lower_binop(kind, expr, op)
        signature = self.fndesc.calltypes[expr]
        operands = [self._cast_var(*pair) for pair in zip((expr.lhs, expr.rhs), signature.args, strict=True)]
        result = self.context.get_function(op, signature)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, kind)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "ccpa_lowering"
    lowering_class = _Lower


@cache
def _remembering(context: Any) -> Any:
    """Numba tries every overload of an operator at each use, in each round of its type inference."""
    remembered = cache(lambda function, *kinds: context.resolve_function_type(function, kinds, {}))

    def resolve(function: Any, kinds: Any, named: Any) -> Any:
        if named or not all(isinstance(kind, types.Type) for kind in kinds):  # such as a constant slice
            return context.resolve_function_type(function, kinds, named)
        return remembered(function, *kinds)

    own = copy.copy(context)
    own.resolve_function_type = resolve
    return own


class FrontEnd(Compiler):
    def define_pipelines(self) -> Any:
        self.state.typingctx = _remembering(self.state.typingctx)
        self.state.targetctx.get_abi_sizeof = cache(self.state.targetctx.get_abi_sizeof)
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [
            (_Lowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.name() not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]
