"""Cheap views of the plant's tables for compiled code: one pointer in all, and each array's address and shape.

numba would pass every array's seven words at each call, and test each index for being negative. A borrowed array takes
no negative index and no slice. `NUMBA_BOUNDSCHECK=1` checks every index.
"""

import operator
from typing import Any, TypeVar

import numba
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, overload, register_model

R = TypeVar("R")


def borrow(tables: R) -> R:
    """The same named tuple, which compiled code then passes as one pointer and not field by field."""
    return tables


class _Borrowed(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Borrowed({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


class _Rows(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"Rows({dtype}, {ndim})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, int]]:
        return "Rows", (self.dtype, self.ndim)


class _BorrowedModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, borrowed: _Borrowed) -> None:
        super().__init__(manager, borrowed, manager.lookup(borrowed.target).get_value_type().as_pointer())


class _RowsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, rows: _Rows) -> None:
        fields = [("data", types.CPointer(rows.dtype)), ("length", types.intp), ("width", types.intp)]
        super().__init__(manager, rows, fields[: 1 + rows.ndim])


def _field_type(borrowed: _Borrowed, name: str) -> Any:
    kind = borrowed.target.types[borrowed.target.fields.index(name)]
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError(f"{name} must be contiguous")
        return _Rows(kind.dtype, kind.ndim)
    nested = isinstance(kind, types.BaseNamedTuple) and any(isinstance(each, types.Array) for each in kind.types)
    return _Borrowed(kind) if nested else kind


class _BorrowedFields(AttributeTemplate):  # type: ignore[misc]
    key = _Borrowed

    def generic_resolve(self, borrowed: _Borrowed, name: str) -> Any:
        return _field_type(borrowed, name)


def _load_field(context: Any, builder: Any, borrowed: _Borrowed, pointer: Any, name: str) -> Any:
    for argument in builder.function.args[2:]:  # nothing writes to the tuple, so its words may stay in registers
        if str(getattr(argument.type, "pointee", None)) == str(pointer.type.pointee):
            argument.add_attribute("noalias")
    place, kind = borrowed.target.fields.index(name), _field_type(borrowed, name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    if not isinstance(kind, _Rows):
        return address if isinstance(kind, _Borrowed) else builder.load(address)
    array = context.data_model_manager[borrowed.target.types[place]]
    data, shape = (array.get_field_position(word) for word in ("data", "shape"))
    words = [(data,), *((shape, axis) for axis in range(kind.ndim))]
    return _pack(context, builder, kind, [builder.load(cgutils.gep_inbounds(builder, address, 0, *w)) for w in words])


def _pack(context: Any, builder: Any, rows: _Rows, words: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, words, context.get_value_type(rows))


def _locate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of `rows[index]`."""
    rows, kind = signature.args[:2]
    indices = [(args[1], kind)]
    if isinstance(kind, types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, args[1]), kind, strict=True))
    address = builder.extract_value(args[0], 0)
    for axis, (given, given_kind) in enumerate(indices):
        index = context.cast(builder, given, given_kind, types.intp)
        if numba.config.BOUNDSCHECK:
            outside = builder.icmp_unsigned(">=", index, builder.extract_value(args[0], 1 + axis))
            with cgutils.if_unlikely(builder, outside):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
        if axis + 1 < rows.ndim:
            index = builder.mul(index, builder.extract_value(args[0], 2), flags=["nsw"])
        address = builder.gep(address, [index], inbounds=True)
    return address


def _get_item(typing: Any, rows: _Rows, index: Any) -> Any:
    whole_row = rows.ndim == 2 and isinstance(index, types.Integer)
    item = _Rows(rows.dtype, 1) if whole_row else rows.dtype

    def get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _locate(context, builder, signature, args)
        if whole_row:
            return _pack(context, builder, item, [address, builder.extract_value(args[0], 2)])
        return context.unpack_value(builder, item, address)

    return item(rows, index), get


def _set_item(typing: Any, rows: _Rows, index: Any, value: Any) -> Any:
    def put(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.cast(builder, args[2], value, rows.dtype)
        context.pack_value(builder, rows.dtype, item, _locate(context, builder, signature, args))
        return context.get_dummy_value()

    return (types.none(rows, index, value), put) if rows.ndim == 1 or isinstance(index, types.BaseTuple) else None


def _length_of(typing: Any, rows: _Rows) -> Any:
    return types.intp(rows), lambda _, builder, __, args: builder.extract_value(args[0], 1)


def _address_of(typing: Any, tables: Any) -> Any:
    if isinstance(tables, _Borrowed):
        return tables(tables), lambda _, builder, __, args: args[0]
    return _Borrowed(tables)(tables), lambda _, builder, __, args: cgutils.alloca_once_value(builder, args[0])


def _teach(function: Any, define: Any, *others: Any) -> None:
    """Define a built-in function for borrowed arrays. Its code is generated inline, with no function to compile."""

    def resolve(self: Any, args: Any, keywords: Any) -> Any:
        found = define(None, *args) if isinstance(args[0], _Rows) else None
        return found and found[0]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return define(None, *signature.args)[1](context, builder, signature, args)

    infer_global(function)(type("_RowsTemplate", (AbstractTemplate,), {"generic": resolve}))
    lower_builtin(function, _Rows, *others)(lower)


register_model(_Borrowed)(_BorrowedModel)
register_model(_Rows)(_RowsModel)
infer_getattr(_BorrowedFields)
lower_getattr_generic(_Borrowed)(_load_field)
_teach(len, _length_of)
for _index in (types.Integer, types.BaseTuple):
    _teach(operator.getitem, _get_item, _index)
    _teach(operator.setitem, _set_item, _index, types.Any)
_address = intrinsic(_address_of)
# Inlined, so that the pointer is to the caller's own frame.
overload(borrow, inline="always")(lambda tables: lambda tables: _address(tables))
