"""Makes numba translate each function to LLVM bitcode separately, to be linked later."""

import hashlib
import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from stratum_live.dsp import compiled

# Return annotations that fix the numba type, so that a caller can be translated before its callee.
# `float` is not one, as it may turn out to have 32 bits or 64.
_KNOWN_RETURN_TYPES = {None: types.none, bool: types.boolean}


class Call(NamedTuple):
    """A function, by its module and name, with the types of its arguments."""

    symbol: str
    name: str
    arguments: tuple[Any, ...]


class TranslationUnit(NamedTuple):
    """The LLVM bitcode of one `Call`, and the calls that it makes."""

    symbol: str
    name: str
    bitcode: bytes
    calls: list[Call]


class Translator:
    """Replaces `kernel` and `subkernel`, so create it before importing a module that uses them.

    When Python calls a kernel, `translate_all` must return the units of all that the kernel calls.
    """

    def __init__(self, translate_all: Callable[[list[Call]], list[TranslationUnit]]) -> None:
        self._translate_all = translate_all
        self._functions: dict[str, tuple[Any, bool]] = {}
        self._return_types: dict[str, Any] = {}
        self._new_units: list[TranslationUnit] = []
        self._calls_by_library: dict[object, list[Call]] = {}
        self._original_kernel = compiled.kernel
        vars(compiled).update(kernel=self._kernel, subkernel=self._subkernel)

    def load(self) -> None:
        """Load numba's type and code registries now, rather than during the first call."""
        with global_compiler_lock:
            cpu_target.typing_context.refresh()
            cpu_target.target_context.refresh()

    def translate(self, call: Call) -> Any:
        """Translate one call into a new unit, and return the numba type of its result."""
        function, may_allocate = self._functions[call.name]
        flags: Any = compiler.Flags()
        options = {**compiled.OPTIONS, "nopython": True, "_nrt": may_allocate}
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        with global_compiler_lock:
            library = cpu_target.target_context.codegen().create_library(call.symbol)
            calls = self._calls_by_library[library] = []
            result = compiler.compile_extra(
                cpu_target.typing_context,
                cpu_target.target_context,
                function,
                call.arguments,
                _known_return_type(function),
                flags,
                locals={},
                library=library,
            )
            bitcode = _as_bitcode(library, result.fndesc.mangled_name, call.symbol)
        self._new_units.append(TranslationUnit(call.symbol, call.name, bitcode, calls))
        self._return_types[call.symbol] = result.signature.return_type
        return result.signature.return_type

    def take_new_units(self) -> list[TranslationUnit]:
        units, self._new_units = self._new_units, []
        return units

    def fraction_translated(self, units: Iterable[TranslationUnit]) -> float:
        """The fraction of all imported kernels' bytecode that these units cover."""
        sizes = {name: len(each.__code__.co_code) for name, (each, _) in self._functions.items()}
        return sum(sizes[name] for name in {unit.name for unit in units}) / sum(sizes.values())

    def _kernel(self, function: Any) -> Any:
        dispatcher = self._original_kernel(function)

        @wraps(function)
        def entry(*arguments: Any, **keywords: Any) -> Any:
            return dispatcher(*arguments, **keywords)

        self._declare(entry, function, may_allocate=True)
        return entry

    def _subkernel(self, function: Any) -> Any:
        self._declare(function, function, may_allocate=False)
        return function

    def _declare(self, key: Any, function: Any, *, may_allocate: bool) -> None:
        """Make numba compile each call of `key` as a call of an external symbol."""
        name = f"{function.__module__}.{function.__qualname__}"
        self._functions[name] = function, may_allocate
        parameters = inspect.signature(function)

        def make_call(arguments: tuple[Any, ...]) -> Call:
            digest = hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]
            return Call(f"{name}.{digest}", name, arguments)

        def type_call(_: object, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            bound = parameters.bind(*arguments, **keywords)
            bound.apply_defaults()
            call = make_call(tuple(map(_argument_type, bound.arguments.values())))
            result = _known_return_type(function) or self._return_types.get(call.symbol)
            result = self.translate(call) if result is None else result
            return result(*call.arguments).replace(pysig=parameters)

        def lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            call = make_call(signature.args)
            self._record_call(context.active_code_library, call)
            convention, result = context.call_conv, signature.return_type
            kind = convention.get_function_type(result, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, kind, call.symbol)
            status, value = convention.call_function(
                builder, callee, result, signature.args, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        template = type(name, (templates.AbstractTemplate,), {"key": key, "generic": type_call})
        templates.infer_global(key, types.Function(template))
        lower_builtin(key, types.VarArg(types.Any))(lower_call)

    def _record_call(self, library: Any, call: Call) -> None:
        if library not in self._calls_by_library:
            # `translate` did not create this library, so it belongs to a kernel called from Python.
            calls = self._calls_by_library[library] = []
            library.add_linking_library(_LazyLibrary(lambda: self._translate_all(calls)))
        self._calls_by_library[library].append(call)


class _LazyLibrary:
    """Stands in for a numba code library, and builds its module only when numba links it."""

    _reload_init = ()

    def __init__(self, find_units: Callable[[], list[TranslationUnit]]) -> None:
        self._find_units = find_units

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        units = self._find_units()
        linked, *others = (llvm.parse_bitcode(unit.bitcode) for unit in units)
        for module in others:
            linked.link_in(module)
        for unit in units:
            # This linkage lets LLVM drop a function once it has been inlined into every caller.
            linked.get_function(unit.symbol).linkage = "linkonce_odr"
        return linked


def _as_bitcode(library: Any, mangled_name: str, symbol: str) -> bytes:
    module = library._final_module
    for used in dict.fromkeys(library._linking_libraries):
        module.link_in(used._get_module_for_linking(), preserve=True)
    # numba's names are unique only within a process.
    for function in module.functions:
        if function.name == mangled_name:
            function.name = symbol
        elif not function.is_declaration:
            function.linkage = "internal"
    return module.as_bitcode()


def _known_return_type(function: Any) -> Any:
    return _KNOWN_RETURN_TYPES.get(function.__annotations__.get("return", object))


def _argument_type(argument: object) -> Any:
    """The numba type of an argument, which is given as a type or as a default value."""
    return types.unliteral(argument) if isinstance(argument, types.Type) else numba.typeof(argument)
