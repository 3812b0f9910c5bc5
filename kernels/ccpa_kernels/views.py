"""Arrays whose shapes and contents the compiler can rely on."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .vector import ELEMENTS, RealVector, Typed, address

LOCAL_VECTORS = 96


def _array_at(context: Any, builder: Any, kind: Any, start: Any, sizes: list[Any]) -> Any:
    strides = [cgutils.intp_t(kind.dtype.bitwidth // 8)]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(size, strides[0]))
    array = context.make_array(kind)(context, builder)
    populate_array(array, builder.bitcast(start, array.data.type), sizes, strides, strides[-1], meminfo=None)
    return array._getvalue()


@intrinsic
def local(_: Any, like: Any, *shape: Any) -> Typed:
    """A (*shape, lanes) array on the stack, of the precision of `like` and at most `LOCAL_VECTORS` vectors.

    Under constant indices it lives in registers. It must not be returned.
    """
    vector = RealVector(like.dtype if isinstance(like, types.Array) else like.element)
    kind = types.Array(vector.element, len(shape) + 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.ArrayType(vector.llvm, LOCAL_VECTORS))
        sizes = [*cgutils.unpack_tuple(builder, values[1]), cgutils.intp_t(vector.llvm.count)]
        return _array_at(context, builder, kind, space, sizes)

    return kind(like, types.StarArgTuple([types.intp] * len(shape))), generate


@intrinsic
def reshaped(_: Any, array: Any, *shape: Any) -> Typed:
    """The start of `array` in another shape. Unlike `reshape`, it checks nothing and keeps constants."""
    kind = array.copy(ndim=len(shape))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _array_at(context, builder, kind, data, cgutils.unpack_tuple(builder, values[1]))

    return kind(array, types.StarArgTuple([types.intp] * len(shape))), generate


@intrinsic
def narrow(_: Any, array: Any) -> Typed:
    """`array` (rows, lanes), which is one vector wide. The compiler then knows its stride."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        sizes = [builder.extract_value(given.shape, 0), cgutils.intp_t(RealVector(array.dtype).llvm.count)]
        return _array_at(context, builder, array, given.data, sizes)

    return array(array), generate


@intrinsic
def look_up(_: Any, table: Any, row: Any, column: Any) -> Typed:
    """table[row, column], of a table that never changes. The compiler may then keep it across stores."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = address(context, builder, table, values[0], values[1:], 1)
        entry = builder.load(builder.bitcast(pointer, ELEMENTS[table.dtype].as_pointer()))
        entry.set_metadata("invariant.load", builder.module.add_metadata([]))
        return entry

    return table.dtype(table, types.intp, types.intp), generate
