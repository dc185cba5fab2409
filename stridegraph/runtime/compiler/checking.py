"""Compiling a user's kernel so that it gives what Python gives, or fails with its line.

Indices are checked, whole numbers cannot wrap, no variable is read before it is set, and loops can be stopped.
"""

import operator
from collections.abc import Iterable, Iterator
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import analysis, cgutils, errors, ir, ir_utils, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from stridegraph.runtime.compiler.faults import site
from stridegraph.runtime.compiler.front_end import Pipeline, inlined, jit
from stridegraph.runtime.compiler.guards import GUARDED, Guard, conversion_guards, fraction_guards, operation_guards
from stridegraph.runtime.compiler.numba_types import BlockType
from stridegraph.runtime.compiler.stopping import ASK, PYTHON_FUNCTIONS, STUCK
from stridegraph.runtime.layout import Storage

_STATUS, _INTEGER, _POINTER = llvm_ir.IntType(32), llvm_ir.IntType(64), cgutils.voidptr_t
_RAISED = _STATUS(1)
_MOST_DEPTH = 1000
_TURNS_BETWEEN_LOOKS = 1 << 22
_NUMBERS = (types.Integer, types.Float, types.Boolean)


def checked(function: Any, number: int) -> Any:
    """Like `inlined`. `number` is the function's place among those that the kernel reaches."""
    function.kernel_number = number
    return jit(_CheckedPipeline, forceinline=True, boundscheck=True)(function)


@inlined
def _require(is_set: bool) -> None:
    if not is_set:
        raise UnboundLocalError("a variable is read before it is set")


@register_pass(mutates_CFG=False, analysis_only=False)
class _PythonMeanings(FunctionPass):
    """What has to change before the types are known."""

    _name = "stridegraph_python_meanings"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function, blocks = state.func_ir, state.func_ir.blocks
        function._definitions = ir_utils.build_definitions(blocks)
        entry = blocks[min(blocks)]
        flags = {name: entry.scope.redefine(f"{name}_is_set", entry.loc) for name in _perhaps_unset(blocks)}
        for block in blocks.values():
            block.body = [new for old in block.body for new in _rewritten(function, entry.scope, old, flags)]
        entry.body[:0] = [ir.Assign(ir.Const(False, entry.loc), flag, entry.loc) for flag in flags.values()]
        function._definitions = ir_utils.build_definitions(blocks)
        return True


def _perhaps_unset(blocks: dict[int, Any]) -> list[str]:
    """The variables that some path from the start reads before it sets them."""
    uses = analysis.compute_use_defs(blocks)
    needed, before = {label: set(names) for label, names in uses.usemap.items()}, -1
    while before != (before := sum(map(len, needed.values()))):
        for label, block in blocks.items():
            for target in block.terminator.get_targets():
                needed[label] |= needed[target] - uses.defmap[label]
    return sorted(name for name in needed[min(blocks)] if not name.startswith("$"))


def _rewritten(function: Any, scope: Any, statement: Any, flags: dict[str, Any]) -> Iterator[Any]:
    place = statement.loc

    def call(callee: Any, argument: Any) -> list[Any]:
        name, result = scope.make_temp(place), scope.make_temp(place)
        loading = ir.Assign(ir.Global(callee.__name__, callee, place), name, place)
        return [loading, ir.Assign(ir.Expr.call(name, [argument], (), place), result, place)]

    value = statement.value if isinstance(statement, ir.Assign) else None
    read = (
        [value]
        if isinstance(value, ir.Var)
        else getattr(value if value is not None else statement, "list_vars", list)()
    )
    for variable in read:
        if variable.name in flags:
            yield from call(_require, flags[variable.name])
    if isinstance(value, ir.Expr) and value.op == "binop" and value.fn is operator.pow:
        exponent = ir_utils.guard(ir_utils.get_definition, function, value.rhs)
        negated = isinstance(exponent, ir.Expr) and exponent.op == "unary" and exponent.fn is operator.neg
        if negated or (
            isinstance(exponent, ir.Const | ir.Global) and type(exponent.value) is int and exponent.value < 0
        ):
            # `2 ** -bits` is a fraction, though both are whole numbers.
            yield from (conversion := call(float, value.rhs))
            value.rhs = conversion[-1].target
    yield statement
    if value is not None and statement.target.name in flags:
        yield ir.Assign(ir.Const(True, place), flags[statement.target.name], place)


class _CheckedLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._loop_heads = set(analysis.compute_cfg_from_blocks(self.blocks).loops())

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Del):
            super().lower_inst(statement)
            return
        touched, known = [self.builder.block], len(self.function.blocks)
        if isinstance(statement, ir.Terminator) and self._loop_heads.intersection(statement.get_targets()):
            self._raise_where([(self._must_stop(), InterruptedError, STUCK)])
        elif isinstance(statement, ir.SetAttr):
            self._raise_where(self._store_guards(statement))
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
            self._refuse_flat(statement.target)
        if recursive := self._is_recursive_call(getattr(statement, "value", None)):
            too_deep = self.builder.icmp_signed(">", self._descend(self.builder, 1), _INTEGER(_MOST_DEPTH))
            self._raise_where([(too_deep, RecursionError, f"calls are nested over {_MOST_DEPTH} deep")])
        super().lower_inst(statement)
        if recursive:
            self._descend(self.builder, -1)
        # Whatever raised within this statement, its status now names the line.
        original = self.func_ir.func_id.func
        here = _STATUS(site(original.kernel_number, max(statement.loc.line - original.__code__.co_firstlineno, 0)))
        for block in touched + self.function.blocks[known:]:
            if isinstance(leaving := block.terminator, llvm_ir.Ret):
                builder, status = llvm_ir.IRBuilder(block), leaving.return_value
                builder.position_before(leaving)
                if recursive:
                    self._descend(builder, -1)
                leaving.replace_usage(status, builder.select(builder.icmp_signed("==", status, _RAISED), here, status))

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        function, operands = None, []
        if expression.op in ("binop", "inplace_binop"):
            function, operands = expression.fn, [expression.lhs, expression.rhs]
        elif expression.op == "unary":
            function, operands = expression.fn, [expression.value]
        elif expression.op == "call":
            callee, operands = self.typeof(expression.func.name), expression.args
            function = getattr(callee, "typing_key", None) or getattr(callee, "instance_type", None)
        elif expression.op in ("getitem", "static_getitem"):
            self._refuse_flat(expression.value)
        kinds = [types.unliteral(self.typeof(each.name)) for each in operands]
        kinds = [kind.dtype if isinstance(kind, types.IntEnumMember) else kind for kind in kinds]
        if not (operands and all(isinstance(kind, _NUMBERS) for kind in kinds)):
            return super().lower_expr(result_type, expression)
        values = [self.loadvar(each.name) for each in operands]
        if isinstance(function, types.Integer):
            self._raise_where(self._fitting(kinds[0], values[0], function))
        elif function is operator.truediv and self._is_constant(operands[0]):
            # Only numpy's floats, which fields hold, divide by zero; one that is written out is Python's own.
            one = self.context.get_constant(types.int64, 1)
            self._raise_where(
                operation_guards(self.context, self.builder, function, [types.int64, kinds[1]], [one, values[1]])
            )
        elif function in GUARDED:
            self._raise_where(operation_guards(self.context, self.builder, function, kinds, values))
        result = super().lower_expr(result_type, expression)
        short = [kind for kind in kinds if isinstance(kind, types.Integer) and kind != types.int64]
        if short and expression.op != "call" and not all(kind == types.uint64 for kind in kinds):
            # numpy keeps such a type and wraps, where numba widens it.
            widest = max(short, key=lambda kind: kind.bitwidth)
            self._raise_where(self._fitting(result_type, result, widest) if result_type in types.integer_domain else [])
        return result

    def _is_recursive_call(self, value: Any) -> bool:
        return getattr(value, "op", "") == "call" and isinstance(self.typeof(value.func.name), types.RecursiveCall)

    def _is_constant(self, variable: Any) -> bool:
        return isinstance(ir_utils.guard(ir_utils.get_definition, self.func_ir, variable), ir.Const | ir.Global)

    def _fitting(self, kind: Any, value: Any, target: Any) -> Iterator[Guard]:
        return conversion_guards(self.context, self.builder, kind, value, target.minval, target.maxval)

    def _store_guards(self, statement: Any) -> Iterator[Guard]:
        owner, name = self.typeof(statement.target.name), statement.value.name
        slot = owner.layout.slots.get(statement.attr) if isinstance(owner, BlockType) else None
        if slot and slot.storage in (Storage.WHOLE, Storage.INTEGER):
            most = 2**53 if slot.storage is Storage.WHOLE else 2**63 - 1  # A wire carries a float.
            kind = types.unliteral(self.typeof(name))
            yield from conversion_guards(self.context, self.builder, kind, self.loadvar(name), -most, most)
            made = ir_utils.guard(ir_utils.get_definition, self.func_ir, name)
            if getattr(made, "op", "") == "inplace_binop":  # A plain assignment converts, as `int()` does.
                yield from fraction_guards(self.context, self.builder, kind, self.loadvar(name))

    def _refuse_flat(self, variable: Any) -> None:
        if isinstance(self.typeof(variable.name), types.NumpyFlatType):
            raise errors.TypingError("an index into `flat` cannot be checked; index the array itself", self.loc)

    def _raise_where(self, guards: Iterable[Guard]) -> None:
        for condition, error, message in guards:
            with self.builder.if_then(condition, likely=False):
                self.call_conv.return_user_exc(self.builder, error, (message,))

    def _counter(self, name: str) -> Any:
        """A word that all of a kernel's functions share."""
        module, name = self.builder.module, f"stridegraph_{name}"
        if name not in module.globals:
            counter = llvm_ir.GlobalVariable(module, _INTEGER, name)
            counter.linkage, counter.initializer = "linkonce_odr", _INTEGER(0)
        return module.globals[name]

    def _descend(self, builder: Any, levels: int) -> Any:
        return builder.atomic_rmw("add", self._counter("depth"), _INTEGER(levels), "monotonic")

    def _must_stop(self) -> Any:
        """Count a turn of a loop, and now and then let Python look at its signals."""
        builder, module = self.builder, self.builder.module

        def call(name: str, result: Any, *arguments: Any) -> Any:
            prototype = llvm_ir.FunctionType(result, [each.type for each in arguments])
            return builder.call(cgutils.get_or_insert_function(module, prototype, name), arguments)

        turns = self._counter("loop_turns")
        builder.store(count := builder.add(builder.load(turns), _INTEGER(1)), turns)
        answer = cgutils.alloca_once_value(builder, _STATUS(0))
        with builder.if_then(builder.icmp_unsigned(">", count, _INTEGER(_TURNS_BETWEEN_LOOKS)), likely=False):
            builder.store(_INTEGER(0), turns)
            lock, check_signals, fetch_error, unlock = PYTHON_FUNCTIONS
            state, error = call(lock, _STATUS), [cgutils.alloca_once(builder, _POINTER) for _ in range(3)]
            call(check_signals, _STATUS)
            call(fetch_error, llvm_ir.VoidType(), *error)
            builder.store(call(ASK, _STATUS, *map(builder.load, error[:2])), answer)
            call(unlock, llvm_ir.VoidType(), state)
        return cgutils.is_not_null(builder, builder.load(answer))


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(typed_passes.NativeLowering):
    _name = "stridegraph_checked_lowering"
    lowering_class = _CheckedLower


class _CheckedPipeline(Pipeline):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_CheckedLowering if step is typed_passes.NativeLowering else step, title) for step, title in manager.passes
        ]
        manager.add_pass_after(_PythonMeanings, untyped_passes.InlineClosureLikes)
        manager.finalize()
        return [manager]
