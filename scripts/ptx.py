#!/usr/bin/env python3
"""Translates PTX into C++ that runs on the emulator and counts what it executes: scripts/ptx.py OUT.cpp IN.ptx...

Each instruction becomes a statement, and each register a 64-bit word. tests/ptx/machine.hpp has the functions that
the statements call. An instruction or a modifier that is not listed here is an error.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

TYPES = {"f32": "float", "f64": "double", "pred": "bool"}
TYPES |= {f"{kind}{bits}": f"uint{bits}_t" for kind in "bu" for bits in (8, 16, 32, 64)}
TYPES |= {f"s{bits}": f"int{bits}_t" for bits in (8, 16, 32, 64)}

# By opcode without its type. {1}, {2} and {3} are the sources, in that type, which is T.
FORMULAS = {
    "mov": "{1}",
    "cvta.to.global": "{1}",
    "cvta.global": "{1}",
    "cvta.local": "{1}",
    "add": "{1} + {2}",
    "sub": "{1} - {2}",
    "mul": "{1} * {2}",
    "mul.lo": "{1} * {2}",
    "mul.hi": "high({1}, {2})",
    "mad.lo": "{1} * {2} + {3}",
    "fma": "std::fma({1}, {2}, {3})",
    "fma.rm": "rounded<FE_DOWNWARD>({1}, {2}, {3})",
    "add.rz": "rounded<FE_TOWARDZERO>({1}, 1, {2})",
    "div": "{1} / {2}",
    "rem": "{1} % {2}",
    "rcp": "1 / {1}",
    "sqrt": "std::sqrt({1})",
    "neg": "-{1}",
    "abs": "std::abs({1})",
    "min": "least({1}, {2})",
    "max": "most({1}, {2})",
    "and": "{1} & {2}",
    "or": "{1} | {2}",
    "xor": "{1} ^ {2}",
    "not": "inverted({1})",
    "selp": "({raw3} & 1) ? {1} : {2}",
    "shl": "shifted_left({1}, {raw2})",
    "shr": "shifted_right({1}, {raw2})",
    "bfi": "inserted({1}, {2}, {raw3}, {raw4})",
    "rcp.approx.ftz": "roughly(1 / {1})",
    "rsqrt.approx": "roughly(1 / std::sqrt({1}))",
    "sqrt.approx": "roughly(std::sqrt({1}))",
    "ex2.approx": "roughly(std::exp2({1}))",
    "ex2.approx.ftz": "roughly(std::exp2({1}))",
    "sin.approx": "std::sin({1}) + 0x1p-21F",
    "cos.approx": "std::cos({1}) - 0x1p-21F",
}
FORMULAS |= {f"{name}.rn": FORMULAS[name] for name in ("add", "sub", "mul", "fma", "div", "rcp", "sqrt")}
RELATIONS = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
FORMULAS |= {f"setp.{name}": f"{{1}} {sign} {{2}}" for name, sign in RELATIONS.items()}
FORMULAS |= {f"setp.{name}u": f"{{1}} {sign} {{2}} || unordered({{1}}, {{2}})" for name, sign in RELATIONS.items()}
FORMULAS |= {"setp.ne": "{1} < {2} || {1} > {2}", "setp.neu": "{1} != {2}"}
FORMULAS |= {"setp.nan": "unordered({1}, {2})", "setp.num": "!unordered({1}, {2})"}
ROUNDINGS = {"": "{}", "rn": "{}", "rni": "std::nearbyint({})", "rzi": "std::trunc({})", "sat": "saturated({})"}
SPECIAL = {"tid": "threadIdx", "ntid": "blockDim", "ctaid": "blockIdx", "nctaid": "gridDim"}
SPACES = {"": "anywhere", "global": "in_global", "global.nc": "in_global", "shared": "in_shared"}
SPACES |= {"param": "in_thread", "local": "in_thread"}


def word(operand: str) -> str:
    """An operand as a 64-bit word."""
    if special := re.fullmatch(r"%(\w+)\.([xyz])", operand):
        return f"{SPECIAL[special[1]]}.{special[2]}"
    if re.fullmatch(r"0[fd][0-9A-F]+", operand):
        return f"0x{operand[2:]}ULL"
    if re.fullmatch(r"-?(\d+|0x[0-9A-Fa-f]+)U?", operand):
        return operand.removesuffix("U") + "ULL"
    if not re.fullmatch(r"[%\w]+", operand):
        raise KeyError(operand)
    return "0ULL" if "dynamic_shared" in operand else operand.replace("%", "r_")


def typed(kind: str, operand: str) -> str:
    return f"as<{TYPES[kind]}>({word(operand)})"


def assign(target: str, kind: str, value: str) -> str:
    return "" if target == "_" else f"{word(target)} = bits<{TYPES[kind]}>({value});"


def elements(operand: str) -> list[str]:
    return operand.strip("<>").split(",")


def access(name: str, modifiers: list[str], kind: str, operands: list[str]) -> str:
    space = ".".join(part for part in modifiers if part not in ("v2", "v4"))
    place, values = (operands[1], operands[0]) if name == "ld" else operands
    address = " + ".join(word(part) for part in place.strip("[]").split("+"))
    text = f"auto* at = {SPACES[space]}<{TYPES[kind]}, {len(elements(values))}>({address});"
    for k, value in enumerate(elements(values)):
        text += assign(value, kind, f"at[{k}]") if name == "ld" else f"at[{k}] = {typed(kind, value)};"
    return text + ("++tally.global_loads;" if name == "ld" and space in ("", "global", "global.nc") else "")


def statement(opcode: str, operands: list[str]) -> str:
    if opcode in ("bra", "bra.uni"):
        return f"goto {operands[0].lstrip('$')};"
    if opcode == "ret":
        return "return;"
    if opcode == "bar.sync" and operands == ["0"]:
        return "block_barrier();"
    name, *modifiers, kind = opcode.split(".")
    target, *sources = operands
    if name in ("ld", "st"):
        return access(name, modifiers, kind, operands)
    if name == "cvt":
        value = ROUNDINGS[".".join(modifiers[:-1])].format(typed(kind, sources[0]))
        return assign(target, modifiers[-1], f"converted<{TYPES[modifiers[-1]]}>({value})")
    if opcode == "shfl.sync.down.b32":
        value, _, within = target.partition("|")
        arguments = ", ".join(map(word, sources))
        return f"auto got = shuffled({arguments}); {word(value)} = got.first;" + assign(
            within or "_", "pred", "got.second"
        )
    if opcode == "mov.b64" and "<" in target:
        low, high = elements(target)
        return f"auto both = {word(sources[0])};" + assign(low, "b32", "both") + assign(high, "b32", "both >> 32")
    if opcode == "mov.b64" and "<" in sources[0]:
        low, high = elements(sources[0])
        return assign(target, kind, f"{typed('b32', low)} | {word(high)} << 32")
    if name in ("mul", "mad") and modifiers == ["wide"]:
        wide = f"{kind[0]}{2 * int(kind[1:])}"
        added = f" + {typed(wide, sources[2])}" if name == "mad" else ""
        return assign(target, wide, f"{TYPES[wide]}{{{typed(kind, sources[0])}}} * {typed(kind, sources[1])}{added}")
    raw = {f"raw{k}": word(source) for k, source in enumerate(sources, 1)}
    value = FORMULAS[".".join([name, *modifiers])].format("", *(typed(kind, source) for source in sources), **raw)
    return assign(target, "pred" if name == "setp" else kind, value) + ("++tally.fmas;" if name == "fma" else "")


def declaration(text: str) -> str:
    if many := re.fullmatch(r"\.reg\s+\.\w+\s+(%\w+)<(\d+)>", text):
        return "uint64_t " + ", ".join(word(f"{many[1]}{k}") for k in range(int(many[2]))) + ";"
    if one := re.fullmatch(r"\.reg\s+\.\w+\s+([%\w]+)", text):
        return f"uint64_t {word(one[1])};"
    if local := re.fullmatch(r"\.local\s+\.align \d+\s+\.b8\s+(\w+)\[(\d+)\]", text):
        return f"alignas(16) char {local[1]}_bytes[{local[2]}]; auto {local[1]} = address_of({local[1]}_bytes);"
    if text.startswith(".pragma"):
        return ""
    raise KeyError(text)


def body_of(text: str) -> Iterator[str]:
    # Vectors' braces become angles, so that those left are of blocks.
    text = re.sub(r"\{([^{};]*)\}", r"<\1>", text)
    for piece in re.findall(r"[{}]|\$\w+:|[^\s{};][^{};]*(?=;)", text):
        try:
            if piece in "{}":
                yield piece
            elif piece.endswith(":"):
                yield f"{piece.lstrip('$')};"
            elif piece.startswith("."):
                yield declaration(piece)
            else:
                parts = piece.split()
                guard = parts.pop(0)[1:] if piece.startswith("@") else ""
                condition = f"if ({'!' * guard.count('!')}{typed('pred', guard.lstrip('!'))}) " if guard else ""
                operands = re.findall(r"<[^>]*>|[^,]+", "".join(parts[1:]))
                in_double = ".f64" in parts[0] and not parts[0].startswith(("ld.", "st.", "mov."))
                yield "++tally.doubles;" * in_double
                yield f"++tally.instructions; {condition}{{ {statement(parts[0], operands)} }}"
        except (KeyError, ValueError):
            sys.exit(f"Unknown in PTX: `{piece}`. Add it to scripts/ptx.py.")


def kernels_in(text: str) -> Iterator[str]:
    text = re.sub(r"//.*", "", text)
    for name, parameters, body in re.findall(r"\.entry (\w+)\((.*?)\)[^{]*\{(.*?)^\}", text, re.DOTALL | re.MULTILINE):
        if "EmptyKernel" in name:  # CUB's own, which it never launches
            continue
        sizes: list[str] = []
        yield f"void {name}(const uint64_t* arguments, Tally& tally) {{"
        for bits, parameter, count in re.findall(r"\.[a-z](\d+)[^,]*? (\w+_param_\d+)(?:\[(\d+)\])?", parameters):
            yield f"const uint64_t {parameter} = arguments[{len(sizes)}];"
            sizes.append(str(int(bits) // 8 * int(count or 1)))
        yield from body_of(body)
        yield f'}}\nconst bool {name}_added = add_kernel("{name}", {name}, {{{", ".join(sizes)}}});'


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    lines = [line for path in sys.argv[2:] for line in kernels_in(Path(path).read_text())]
    Path(sys.argv[1]).write_text("\n".join(['#include "ptx/machine.hpp"', "namespace aerofuse::ptx {", *lines, "}\n"]))
