"""Python objects inside a kernel, through CPython's stable interface.

numba's own conversion of strings and results costs more than scoring a word. An `object_kernel` takes and
returns `Object`s untouched instead: its arguments are borrowed references, and it returns a new one.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NewType, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import address_of, pointer
from nucore.kernels.jit import inline
from nucore.kernels.self_testing import DECLARED_TYPES

#: In a kernel's signature, any Python object. At run time it is a type of its own, which numba looks up.
if TYPE_CHECKING:
    Object: TypeAlias = Any
else:
    Object = NewType("Object", object)


class _ObjectType(types.Opaque):  # type: ignore[misc]
    pass


_OBJECT = DECLARED_TYPES[Object] = _ObjectType("python_object")
extending.register_model(_ObjectType)(extending.models.OpaqueModel)
extending.unbox(_ObjectType)(lambda kind, value, context: extending.NativeValue(value))
extending.box(_ObjectType)(lambda kind, value, context: value)


def _c_function(name: str, result: Any, *parameters: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        returned = ir.VoidType() if result == types.void else context.get_value_type(result)
        function_type = ir.FunctionType(returned, [argument.type for argument in arguments])
        value = builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)
        return context.get_dummy_value() if result == types.void else value

    typed = result(*parameters), generate
    # numba counts an intrinsic's arguments from its signature.
    by_count = lambda _: typed, lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed
    return cast(Callable[..., Any], extending.intrinsic(by_count[len(parameters)]))


_DATA, _SIZE = types.CPointer(types.uint8), types.int64

clear_error = _c_function("PyErr_Clear", types.void)
#: Returns a string's UTF-8, 8-byte aligned, and writes its length. Null, with an error set, for another type.
utf8_of = _c_function("PyUnicode_AsUTF8AndSize", _DATA, _OBJECT, types.CPointer(_SIZE))
#: -1, with an error set, for another type.
bytes_size = _c_function("PyBytes_Size", _SIZE, _OBJECT)
bytes_data = _c_function("PyBytes_AsString", _DATA, _OBJECT)
list_item = _c_function("PyList_GetItem", _OBJECT, _OBJECT, _SIZE)

# These return null when memory runs out. A kernel that returns null raises the error.
copy_to_bytes = _c_function("PyBytes_FromStringAndSize", _OBJECT, _DATA, _SIZE)
new_float = _c_function("PyFloat_FromDouble", _OBJECT, types.float64)
new_int = _c_function("PyLong_FromLongLong", _OBJECT, types.int64)
new_bool = _c_function("PyBool_FromLong", _OBJECT, types.long_)
new_tuple = _c_function("PyTuple_New", _OBJECT, _SIZE)

# These take over the reference to the item.
set_tuple_item = _c_function("PyTuple_SetItem", types.intc, _OBJECT, _SIZE, _OBJECT)
set_list_item = _c_function("PyList_SetItem", types.intc, _OBJECT, _SIZE, _OBJECT)


@inline
def is_null(value: Pointer) -> bool:
    null: bool = address_of(pointer(value, np.uint8), 0) == 0
    return null
