"""The C functions that give Python's meaning to its operators. `@` is the name, REAL the type and `$` its suffix."""

_SMALLER = "static REAL @(REAL a, REAL b)\n{\n    return b %s a ? b : a;\n}"
_CHECKED = "int32_t *fault, int32_t number"

SUPPORT = {
    "python_min": "/* A NaN wins only if it comes first. */\n" + _SMALLER % "<",
    "python_max": _SMALLER % ">",
    "numpy_minimum": "static REAL @(REAL a, REAL b)\n{\n    return a <= b || isnan(a) ? a : b;\n}",
    "numpy_maximum": "static REAL @(REAL a, REAL b)\n{\n    return a >= b || isnan(a) ? a : b;\n}",
    "sign_of": "static REAL @(REAL x)\n{\n    return x > 0 ? 1 : x < 0 ? -1 : x;\n}",
    "whole_abs": "static REAL @(REAL x)\n{\n    return x < 0 ? -x : x;\n}",
    "square_of": "static REAL @(REAL x)\n{\n    return x * x;\n}",
    "whole_power": """\
static REAL @(REAL base, int64_t exponent)
{
    REAL result = 1;
    for (int64_t rest = exponent; rest != 0; rest /= 2) {
        if (rest % 2 != 0) result *= base;
        if (rest / 2 != 0) base *= base;
    }
    return exponent < 0 ? 1 / result : result;
}""",
    "real_modulo": """\
/* The result has the sign of the divisor. */
static REAL @(REAL a, REAL b)
{
    REAL rest = fmod$(a, b);
    if (rest == 0) return copysign$(0, b);
    return (rest < 0) != (b < 0) ? rest + b : rest;
}""",
    "real_quotient": """\
static REAL @(REAL a, REAL b)
{
    REAL rest = fmod$(a, b), quotient = (a - rest) / b, whole;
    if (b == 0) return a / b;
    if (rest != 0 && (rest < 0) != (b < 0)) quotient -= 1;
    if (quotient == 0) return copysign$(0, a / b);
    whole = floor$(quotient);
    return quotient - whole > 0.5$ ? whole + 1 : whole;
}""",
    "whole_modulo": """\
/* The result has the sign of the divisor. */
static REAL @(REAL a, REAL b)
{
    REAL rest = b == 0 || b == -1 ? 0 : a % b;
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}""",
    "whole_quotient": """\
/* It rounds down. */
static REAL @(REAL a, REAL b)
{
    if (b == 0 || b == -1) return b == 0 ? 0 : (REAL)(0 - (uint64_t)a);
    return a / b - (a % b != 0 && (a < 0) != (b < 0));
}""",
    "shifted_left": """\
static int64_t @(int64_t value, int64_t count)
{
    return (int64_t)((uint64_t)value << (count & 63));
}""",
    "to_whole": """\
/* C leaves it undefined for NaN and for what is too large. */
static int64_t @(REAL x)
{
    if (fabs$(x) < 2147483648.0$) return (int32_t)x;
    return fabs$(x) < 9223372036854775808.0$ ? (int64_t)x : INT64_MIN;
}""",
    "from_end": """\
/* A negative index counts from the end. */
static int32_t @(REAL index, int32_t length)
{
    return (int32_t)(index < 0 ? index + length : index);
}""",
    "slice_bound": """\
static int32_t @(int64_t index, int32_t length)
{
    if (index < 0) index += length;
    return index < 0 ? 0 : index > length ? length : (int32_t)index;
}""",
    "checked_index": f"""\
static int32_t @(int64_t index, int32_t length, {_CHECKED})
{{
    if (index >= -length && index < length) return (int32_t)(index < 0 ? index + length : index);
    if (*fault == 0) *fault = number;
    return 0;
}}""",
    "checked_range": f"""\
static REAL @(REAL value, REAL low, REAL high, {_CHECKED})
{{
    if (value >= low && value <= high) return value;
    if (*fault == 0) *fault = number;
    return 0;
}}""",
    "checked_divisor": f"""\
static int64_t @(int64_t value, {_CHECKED})
{{
    if (value != 0) return value;
    if (*fault == 0) *fault = number;
    return 1;
}}""",
    "checked_sum": f"""\
static int64_t @(int64_t a, int64_t b, {_CHECKED})
{{
    if (b < 0 ? a > INT64_MIN - b : a <= INT64_MAX - b) return a + b;
    if (*fault == 0) *fault = number;
    return 0;
}}""",
    "checked_product": f"""\
static int64_t @(int64_t a, int64_t b, {_CHECKED})
{{
    if (fabs((double)a * (double)b) < 9223372036854774784.0) return a * b;
    if (*fault == 0) *fault = number;
    return 0;
}}""",
    "checked_power": f"""\
static int64_t @(int64_t base, int64_t exponent, {_CHECKED})
{{
    int64_t result = 1;
    if (exponent < 0 || !(fabs(pow((double)base, (double)exponent)) < 9223372036854774784.0)) {{
        if (*fault == 0) *fault = number;
        return 0;
    }}
    for (; exponent != 0; exponent /= 2) {{
        if (exponent % 2 != 0) result *= base;
        if (exponent > 1) base *= base;
    }}
    return result;
}}""",
}
