"""Self-tests: results against NumPy, and every check against both faulty and clean code."""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from helpers import GPU

if GPU != "simulated":
    pytest.skip(f"the simulator is not in use: {GPU}", allow_module_level=True)
simgpu = import_module("simgpu")
cp, cupyx = import_module("cupy"), import_module("cupyx")

PRELUDE = """
typedef unsigned char u8; typedef unsigned u32; typedef unsigned long long u64;
#define KERNEL extern "C" __global__ void
#define ID int(blockIdx.x * blockDim.x + threadIdx.x)
#define T int(threadIdx.x)
"""
M32, M64 = 2**32 - 1, 2**64 - 1
i32, f32 = np.int32, np.float32


def run(source: str, grid: Any, block: Any, *args: Any, shared: int = 0, fma: bool = True) -> None:
    """Launches the kernel named k."""
    kernel = cp.RawKernel(PRELUDE + source, "k", () if fma else ("--fmad=false",))
    grid, block = (n if isinstance(n, tuple) else (n,) for n in (grid, block))
    kernel(grid, block, args, shared_mem=shared)


def python(folder: Path, *args: str, **env: str) -> subprocess.CompletedProcess[str]:
    paths = [str(Path(simgpu.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | env
    command = [sys.executable, *args]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)


@pytest.fixture(autouse=True)
def fresh_device() -> Iterator[None]:
    simgpu.report(reset=True)
    yield
    simgpu.install()


# ---- Realistic kernels ----

ESCAPE = """
KERNEL k(int* count, real* smooth, uchar4* rgba, int w, int h, real x0, real y0, real step) {
  int px = blockIdx.x * blockDim.x + threadIdx.x, py = blockIdx.y * blockDim.y + threadIdx.y;
  if (px >= w || py >= h) return;
  real cr = x0 + px * step, ci = y0 + py * step, x = 0, y = 0;
  int n = 0, i = py * w + px;
  for (; n < 200 && x * x + y * y <= 256; n++) {
    real u = x * x - y * y + cr; y = 2 * x * y + ci; x = u;
  }
  real nu = n < 200 ? n + 1 - log2(log2(x * x + y * y) / 2) : 0;
  count[i] = n, smooth[i] = nu;
  rgba[i] = make_uchar4(rint(127 + 127 * cos(nu)), n, 0, 255);
}"""


@pytest.mark.parametrize(("real", "dtype"), [("float", np.float32), ("double", np.float64)])
def test_escape_time(real: str, dtype: Any) -> None:
    h, w, view = 45, 70, dtype([-2.1, -1.1, 0.045])
    count, smooth, rgba = cp.empty((h, w), i32), cp.empty((h, w), dtype), cp.empty((h, w, 4), "u1")
    source = f"typedef {real} real;" + ESCAPE
    run(source, (5, 6), (16, 8), count, smooth, rgba, i32(w), i32(h), *view, fma=False)
    cr = view[0] + np.arange(w, dtype=dtype) * view[2]
    ci = view[1] + np.arange(h, dtype=dtype)[:, None] * view[2]
    x, y, n = np.zeros((h, w), dtype), np.zeros((h, w), dtype), np.zeros((h, w), int)
    for _ in range(200):
        live = x * x + y * y <= 256
        x, y = np.where(live, x * x - y * y + cr, x), np.where(live, 2 * x * y + ci, y)
        n += live
    nu = np.where(n < 200, n + 1 - np.log2(np.log2(np.maximum(x * x + y * y, 2)) / 2), 0)
    np.testing.assert_array_equal(count.get(), n)
    np.testing.assert_allclose(smooth.get(), nu, rtol=20 * np.finfo(dtype).eps)
    colours = np.stack([127 + 127 * np.cos(nu), n, 0 * n, 255 + 0 * n], axis=-1)
    np.testing.assert_allclose(rgba.get(), colours, atol=0.51)
    assert (simgpu.report()["kernels"]["k"]["fp64_instructions"] > 10**5) == (real == "double")


def test_perturbation_with_struct_and_table() -> None:
    source = """
    struct View { int length; double step; float shift[3]; };
    KERNEL k(int* out, const double2* __restrict__ orbit, View view) {
      double2 d = {0, 0}, c = {ID * view.step, view.shift[ID % 3] * view.step};
      int n = 0, m = 0;
      for (; n < 3000; n++) {
        double2 Z = __ldg(orbit + m++);
        double a = 2 * Z.x + d.x, b = 2 * Z.y + d.y;
        d = {a * d.x - b * d.y + c.x, a * d.y + b * d.x + c.y};
        double x = orbit[m].x + d.x, y = orbit[m].y + d.y, r = x * x + y * y;
        if (r > 4) break;
        if (r < d.x * d.x + d.y * d.y || m == view.length - 1) d = {x, y}, m = 0;
      }
      out[ID] = n;
    }"""
    orbit = np.array([0, 1j] + [-1 + 1j, -1j] * 20)  # exact: c = i is preperiodic
    layout = np.dtype([("length", "i4"), ("step", "f8"), ("shift", "f4", 3)], align=True)
    out = cp.empty(64, i32)
    run(source, 2, 32, out, cp.asarray(orbit), np.array([(42, 2**-40, (1, -5, 9))], layout))

    def escape(pixel: int) -> int:  # without perturbation, in 200-bit fixed point
        cr, ci, x, y = pixel << 160, (1 << 200) + ((1, -5, 9)[pixel % 3] << 160), 0, 0
        for n in range(3000):
            x, y = (x * x - y * y >> 200) + cr, (x * y >> 199) + ci
            if x * x + y * y > 4 << 400:
                return n
        return 3000

    assert out.get().tolist() == [escape(pixel) for pixel in range(64)]


def test_philox_known_answers() -> None:
    source = """KERNEL k(uint4* counters, const uint2* keys) {
      uint4 c = counters[T]; uint2 key = keys[T];
      for (int i = 0; i < 10; i++, key.x += 0x9E3779B9, key.y += 0xBB67AE85)
        c = {__umulhi(0xCD9E8D57, c.z) ^ c.y ^ key.x, 0xCD9E8D57 * c.z,
             __umulhi(0xD2511F53, c.x) ^ c.w ^ key.y, 0xD2511F53 * c.x};
      counters[T] = c;
    }"""
    counters = cp.asarray([[0] * 4, [M32] * 4], "u4")
    run(source, 1, 2, counters, cp.asarray([[0, 0], [M32, M32]], "u4"))
    assert counters.get().tolist() == [
        [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8],
        [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD],
    ]


def test_chaos_game_histogram() -> None:
    source = """
    __constant__ float corner[3][2] = {{0.f, 0.f}, {.5f, 0.f}, {.25f, .5f}};
    __device__ __noinline__ u32 pcg(u64& state) {
      u64 old = state; state = old * 6364136223846793005ull + 1442695040888963407ull;
      u32 x = (old >> 18 ^ old) >> 27, r = old >> 59;
      return x >> r | x << (-r & 31);
    }
    KERNEL k(u32* hits, u64* wide, float* weight, double* total) {
      __shared__ u32 bins[64];
      if (T < 64) bins[T] = 0;
      __syncthreads();
      u64 state = ID; float x = 0, y = 0;
      for (int i = 0; i < 20; i++) {
        int j = pcg(state) % 3; x = x / 2 + corner[j][0], y = y / 2 + corner[j][1];
        int bin = int(y * 8) * 8 + int(x * 8);
        atomicAdd(bins + bin, 1), atomicAdd(wide + bin, 1ull << 33);
        atomicAdd(weight + bin, .25f), atomicAdd(total, .5);
      }
      __syncthreads();
      if (T < 64) atomicAdd(hits + T, bins[T]);
    }"""
    hits, wide, weight, total = (cp.zeros(64, dtype) for dtype in ("u4", "u8", "f4", "f8"))
    run(source, 3, 96, hits, wide, weight, total)
    expected = np.zeros(64, int)
    for state in range(288):
        x = y = 0.0
        for _ in range(20):
            bits, turn = ((state >> 18 ^ state) >> 27) & M32, state >> 59
            state = (state * 6364136223846793005 + 1442695040888963407) & M64
            j = ((bits >> turn | bits << 32 - turn) & M32) % 3
            x, y = x / 2 + (0, 0.5, 0.25)[j], y / 2 + (0, 0, 0.5)[j]
            expected[int(y * 8) * 8 + int(x * 8)] += 1
    for actual in hits.get(), wide.get() >> 33, weight.get() * 4:
        np.testing.assert_array_equal(actual, expected)
    assert total.get()[0] == 288 * 10
    assert simgpu.report()["kernels"]["k"]["global_atomics"] == 288 * 60 + 3 * 64


MATH: dict[str, Callable[..., Any]] = {
    "sin(x)": lambda x, y: np.sin(x),
    "cos(x * 1048576 * 1048576)": lambda x, y: np.cos(x * 2**40),  # the slow argument reduction
    "tan(x)": lambda x, y: np.tan(x),
    "atan2(x, y)": np.arctan2,
    "acos(x / 16)": lambda x, y: np.arccos(x / 16),
    "pow(y, x)": lambda x, y: y**x,
    "exp(x)": lambda x, y: np.exp(x),
    "exp2(x)": lambda x, y: np.exp2(x),
    "expm1(x)": lambda x, y: np.expm1(x),
    "log(y)": lambda x, y: np.log(y),
    "log2(y)": lambda x, y: np.log2(y),
    "log1p(y)": lambda x, y: np.log1p(y),
    "sinh(x)": lambda x, y: np.sinh(x),
    "tanh(x)": lambda x, y: np.tanh(x),
    "sqrt(x)": lambda x, y: np.sqrt(x),
    "rsqrt(y)": lambda x, y: y**-0.5,
    "cbrt(x)": lambda x, y: np.cbrt(x),
    "hypot(x, y)": np.hypot,
    "fmod(x, y)": np.fmod,
    "x / y": np.divide,
    "floor(x) + 32 * ceil(y)": lambda x, y: np.floor(x) + 32 * np.ceil(y),
    "round(x) + 32 * trunc(y)": lambda x, y: np.round(x) + 32 * np.trunc(y),
    "fmin(sqrt(x), y)": lambda x, y: np.fmin(np.sqrt(x), y),
    "fmax(y, sqrt(x))": lambda x, y: np.fmax(np.sqrt(x), y),
    "copysign(y, x)": lambda x, y: np.copysign(y, x),
    "frexp(x, &e)": lambda x, y: np.frexp(x)[0],
    "(frexp(x, &e), e)": lambda x, y: np.frexp(x)[1],
    "ldexp(y, int(x))": lambda x, y: np.ldexp(y, x.astype(int)),
    "isfinite(sqrt(x)) + 2 * isnan(log(x))": lambda x, y: np.where(x < 0, 2, 1),
    "!(sqrt(x) >= y)": lambda x, y: ~(np.sqrt(x) >= y),
}


@pytest.mark.parametrize(("real", "dtype"), [("float", np.float32), ("double", np.float64)])
def test_math_library_through_a_switch(real: str, dtype: Any) -> None:
    cases = "".join(f"case {i}: *out = {code}; break;\n" for i, code in enumerate(MATH))
    source = f"""KERNEL k({real}* out, {real}* xs, {real}* ys) {{
      {real} x = xs[T], y = ys[T]; int e; out += ID;
      switch (blockIdx.x) {{ {cases} }}
    }}"""
    x, y = np.random.default_rng(1).uniform([-9, 0.01], 9, (500, 2)).T.astype(dtype, order="C")
    out = cp.empty((len(MATH), 500), dtype)
    run(source, len(MATH), 500, out, cp.asarray(x), cp.asarray(y))
    for (code, reference), actual in zip(MATH.items(), out.get(), strict=True):
        with np.errstate(invalid="ignore"):
            expected = reference(x.astype(float), y.astype(float))
        np.testing.assert_allclose(actual, expected, 4 * np.finfo(dtype).eps, err_msg=code)


def signed(x: int, bits: int = 32) -> int:
    return (x + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def permute(a: int, b: int, c: int) -> int:
    data = (b << 32 | a).to_bytes(8, "little")
    picks = [(data[c >> 4 * i & 7], c >> 4 * i & 8) for i in range(4)]
    return int.from_bytes(bytes(255 * (x >> 7) if sign else x for x, sign in picks), "little")


def signed_field(a: int, start: int, length: int) -> int:
    return signed(signed(a) >> start, length) if length else 0


# Inline PTX that computes %0 from %1, %2 and %3; s and t are %2 and %3 modulo 64.
INTEGER: dict[str, Callable[[int, int, int], int]] = {
    "mul.hi.s32 %0, %1, %2": lambda a, b, c: signed(a) * signed(b) >> 32,
    "mad.hi.u32 %0, %1, %2, %3": lambda a, b, c: (a * b >> 32) + c,
    "mul.wide.s32 w, %1, %2; mov.b64 {_, %0}, w": lambda a, b, c: signed(a) * signed(b) >> 32,
    "mov.b64 w, {%1, %2}; mul.hi.u64 w, w, w; cvt.u32.u64 %0, w": (lambda a, b, c: (b << 32 | a) ** 2 >> 64),
    "or.b32 s, %2, 1; div.s32 %0, %1, s": lambda a, b, c: int(signed(a) / signed(b | 1)),
    "or.b32 s, %2, 1; rem.u32 %0, %1, s": lambda a, b, c: a % (b | 1),
    "add.cc.u32 s, %1, %2; addc.cc.u32 s, %3, %1; addc.u32 %0, 5, 0": (
        lambda a, b, c: 5 + (c + a + (a + b >> 32) >> 32)
    ),
    "sub.cc.u32 s, %1, %2; subc.cc.u32 s, %3, %1; subc.u32 %0, 5, 0": (
        lambda a, b, c: 5 - (c - a - (a < b) < 0)
    ),
    "mad.lo.cc.u32 s, %1, %2, %3; madc.hi.u32 %0, %1, %2, 0": lambda a, b, c: a * b + c >> 32,
    "min.s32 %0, %1, %2": lambda a, b, c: min(signed(a), signed(b)),
    "max.u32 %0, %1, %2": lambda a, b, c: max(a, b),
    "min.relu.s32 %0, %1, %2": lambda a, b, c: max(min(signed(a), signed(b)), 0),
    "abs.s32 %0, %1": lambda a, b, c: abs(signed(a)),
    "cvt.s32.s8 %0, %1": lambda a, b, c: signed(a, 8),
    "shl.b32 %0, %1, s": lambda a, b, c: a << b % 64,
    "shr.u32 %0, %1, s": lambda a, b, c: a >> b % 64,
    "shr.s32 %0, %1, s": lambda a, b, c: signed(a) >> b % 64,
    "shf.l.wrap.b32 %0, %1, %2, %3": lambda a, b, c: (b << 32 | a) << c % 32 >> 32,
    "shf.r.clamp.b32 %0, %1, %2, t": lambda a, b, c: (b << 32 | a) >> min(c % 64, 32),
    "popc.b32 %0, %1": lambda a, b, c: a.bit_count(),
    "clz.b32 %0, %1": lambda a, b, c: 32 - a.bit_length(),
    "bfind.u32 %0, %1": lambda a, b, c: a.bit_length() - 1,
    "bfind.shiftamt.u32 %0, %1": lambda a, b, c: 32 - a.bit_length() if a else -1,
    "brev.b32 %0, %1": lambda a, b, c: int(f"{a:032b}"[::-1], 2),
    "bfe.u32 %0, %1, s, t": lambda a, b, c: (a >> b % 64) % 2 ** (c % 64),
    "bfe.s32 %0, %1, s, t": lambda a, b, c: signed_field(a, b % 64, c % 64),
    "bfi.b32 %0, %1, %2, 28, 9": lambda a, b, c: a << 28 | b % 2**28,
    "prmt.b32 %0, %1, %2, %3": permute,
    "lop3.b32 %0, %1, %2, %3, 0xCA": lambda a, b, c: a & b | ~a & c,
    "cvt.rz.f32.u32 f, %1; cvt.rzi.u32.f32 %0, f": (lambda a, b, c: a & -(2 ** max(a.bit_length() - 24, 0))),
}


def test_integer_instructions() -> None:
    setup = ".reg .b32 s, t; .reg .b64 w; .reg .f32 f; and.b32 s, %2, 63; and.b32 t, %3, 63;"
    body = "".join(
        f'asm("{{ {setup} {code}; }}" : "=r"(out[{i} * 1024 + T]) : "r"(a), "r"(b), "r"(c));\n'
        for i, code in enumerate(INTEGER)
    )
    source = f"KERNEL k(u32* out, uint3* in) {{ auto [a, b, c] = in[T]; {body} }}"
    edges = [0, 1, 31, 32, 33, 2**31 - 1, 2**31, M32]
    rows = [(a, b, c) for a in edges for b in edges for c in edges]
    rows += np.random.default_rng(2).integers(2**32, size=(512, 3)).tolist()
    out = cp.empty((len(INTEGER), 1024), "u4")
    run(source, 1, 1024, out, cp.asarray(rows, "u4"))
    for (code, reference), actual in zip(INTEGER.items(), out.get().tolist(), strict=True):
        assert actual == [reference(*row) & M32 for row in rows], code


def test_floating_point_corners() -> None:
    cases = {
        "tiny * tiny": 0,  # CuPy compiles with -ftz=true
        "__int_as_float(__float2int_rz(one)) * 1e30f": 0,  # operands too, however they were made
        "__int_as_float(__float_as_int(one) >> 8) > 0": 0,
        "double(tiny) * tiny * 1e-270 > 0": 1,
        "__fadd_ru(one, tiny)": 1 + 2**-23,
        "__fmaf_rd(one, one, -tiny)": 1 - 2**-24,
        "one - tiny": 1,  # the rounding mode has been restored
        "fmaf(one + 0x1p-13f, one - 0x1p-13f, -one)": -(2**-26),
        "__float2int_rn(one * 2.5f)": 2,
        "__float2int_rz(one / tiny)": 2**31 - 1,
        "__float2uint_rz(-one)": 0,
        "__float2int_rz(sqrtf(-one))": 0,
        "__saturatef(3 * one) + __saturatef(sqrtf(-one))": 1,
        "__float_as_int(one)": 0x3F800000,
        "__hiloint2double(__double2hiint(one) + (1 << 20), 1)": 2 + 2**-51,
        "__fdividef(__log2f(8 * one), __cosf(tiny))": 3,
    }
    body = "".join(f"out[{i}] = {code};" for i, code in enumerate(cases))
    out = cp.empty(len(cases))
    run(f"KERNEL k(double* out, float one, float tiny) {{ {body} }}", 1, 1, out, f32(1), f32(1e-20))
    assert dict(zip(cases, out.get().tolist(), strict=True)) == cases


def test_comparisons_with_nan() -> None:
    a, b = (grid.ravel() for grid in np.meshgrid(*[[1, 2, np.nan]] * 2))
    nan = np.isnan(a + b)
    ordered = {"eq": a == b, "ne": a != b, "lt": a < b, "le": a <= b, "gt": a > b, "ge": a >= b}
    cases = {name: result & ~nan for name, result in ordered.items()} | {"nan": nan, "num": ~nan}
    cases |= {name + "u": result | nan for name, result in ordered.items()}
    body = "".join(
        f'asm("{{ .reg .pred p; setp.{name}.f64 p, %1, %2; selp.b32 %0, 1, 0, p; }}"'
        f' : "=r"(out[{i} * 9 + T]) : "d"(a[T]), "d"(b[T]));'
        for i, name in enumerate(cases)
    )
    out = cp.empty((len(cases), 9), i32)
    run(f"KERNEL k(int* out, double* a, double* b) {{ {body} }}", 1, 9, out, *cp.asarray([a, b]))
    np.testing.assert_array_equal(out.get(), list(cases.values()))


def test_tables_local_arrays_and_calls() -> None:
    source = """
    __constant__ int uploaded[2];
    __device__ float scale = 1.5f;
    __device__ const short first[] = {-1, 2}, second[] = {30, -40};
    __device__ const short* rows[] = {first, second + 1};
    struct Pair { float v[3]; char tag; };
    __device__ __noinline__ Pair bump(Pair p, int i) { p.v[i] += p.tag; return p; }
    __device__ __noinline__ int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
    KERNEL k(double* out, u8* bytes) {
      static const double table[] = {0.125, -3.5, 1e10};
      int squares[20];
      for (int i = 0; i < 20; i++) squares[i] = i * i + T;
      out[T] = table[T % 3] + squares[T * 7 % 20] + uploaded[T % 2] * scale + *rows[T % 2]
             + bump({{1, 2, 3}, 7}, T % 3).v[1] + fib(T);
      bytes[T] = 250 + T;
    }"""
    module = cp.RawModule(code=PRELUDE + source)
    cp.ndarray(2, i32, module.get_global("uploaded")).set(np.array([100, 200], i32))
    out, data = cp.empty(9), cp.empty(9, "u1")
    module.get_function("k")((1,), (9,), (out, data))
    fib = [0, 1, 1, 2, 3, 5, 8, 13, 21]
    assert out.get().tolist() == [
        (2.125, 5.5, 1e10 + 2)[t % 3] + (t * 7 % 20) ** 2 + t + (149, 260)[t % 2] + fib[t] for t in range(9)
    ]
    assert data.get().tolist() == [250, 251, 252, 253, 254, 255, 0, 1, 2]


def test_jump_table() -> None:
    source = """KERNEL k(int* out) {
      asm("{ t: .branchtargets a, b; brx.idx %1, t; a: mov.b32 %0, 7; bra c; b: mov.b32 %0, 9; c: }"
          : "=r"(out[T]) : "r"(T % 2));
    }"""
    out = cp.empty(3, i32)
    run(source, 1, 3, out)
    assert out.get().tolist() == [7, 9, 7]


def test_other_atomics() -> None:
    source = """KERNEL k(int* a) {
      atomicMin(a, -ID); atomicMax(a + 1, ID); atomicOr(a + 2, 1 << ID % 8); atomicSub(a + 3, 2);
      atomicInc((u32*)a + 4, 9); atomicDec((u32*)a + 5, 9); atomicExch(a + 6, 5);
      atomicXor(a + 7, ID + 1); atomicAnd(a + 2, 255);
      for (int seen = a[8], old; (old = atomicCAS(a + 8, seen, seen + 3)) != seen;) seen = old;
      __threadfence();
      if (T % 2) asm volatile("exit;");
      asm volatile("red.add.s32 [%0], 1;" :: "l"(a + 9));
    }"""
    out = cp.zeros(10, i32)
    run(source, 2, 32, out)
    assert out.get().tolist() == [-63, 63, 255, -128, 4, 6, 5, 64, 192, 32]


def test_warp_and_block_cooperation() -> None:
    source = """
    __device__ __noinline__ int reversed(int v) {
      extern __shared__ int buffer[];
      buffer[T] = v; __syncthreads(); return buffer[blockDim.x - 1 - T];
    }
    KERNEL k(int (*out)[64], int* in) {
      int v = in[T]; double sum = v;
      for (int d = 16; d; d /= 2) sum += __shfl_xor_sync(~0u, sum, d);
      out[0][T] = sum;
      out[1][T] = __shfl_down_sync(~0u, v, 3); out[2][T] = __shfl_up_sync(~0u, v, 2, 8);
      out[3][T] = __shfl_sync(~0u, v, 5); out[4][T] = __ballot_sync(~0u, v & 1);
      out[5][T] = __any_sync(~0u, T == 40) + 2 * __all_sync(~0u, T != 40);
      out[6][T] = __syncthreads_count(v & 1) + 100 * __syncthreads_and(T < 63)
                + 1000 * __syncthreads_or(T == 9);
      out[7][T] = reversed(v);
    }"""
    v, t = np.random.default_rng(3).integers(1000, size=64, dtype=i32), np.arange(64)
    out = cp.empty((8, 64), i32)
    run(source, 1, 64, out, cp.asarray(v), shared=256)
    expected = [
        v.reshape(2, 32).sum(1).repeat(32),
        v[np.where(t % 32 < 29, t + 3, t)],
        v[np.where(t % 8 >= 2, t - 2, t)],
        v[t // 32 * 32 + 5],
        np.packbits(v & 1, bitorder="little").view(i32).repeat(32),
        np.repeat([2, 1], 32),
        np.full(64, (v & 1).sum() + 1000),
        v[::-1],
    ]
    np.testing.assert_array_equal(out.get(), expected)


def test_cupy_own_kernels() -> None:
    host = np.linspace(0, 9, 1200).reshape(30, 40)
    array = cp.asarray(host)
    np.testing.assert_allclose(cp.log1p(array).sum(axis=0).get(), np.log1p(host).sum(axis=0))
    np.testing.assert_array_equal(array[:, 3:9].astype("u1").get(), host[:, 3:9].astype("u1"))
    assert float(array.max()) == 9


# ---- Faults ----

# Expected message, kernel body, and two values of n: one that is clean and one that is not.
FAULTS = [
    ("out of bounds: 4-byte store at offset 400 of 400 .* global", "a[T + n] = 1;", 68, 69),
    ("out of bounds: 4-byte load at offset -4 of", "b[T] = a[T + n];", 0, -1),
    ("out of bounds: 4-byte atomic", "atomicAdd(a + n, 1);", 99, 100),
    ("out of bounds: 16-byte load", "((int4*)b)[T] = ((int4*)a)[n];", 24, 25),
    ("misaligned: 8-byte store .* global", "((u64*)(a + n))[T] = 1;", 2, 1),
    ("null or stale", "(n ? (int*)b[99] : a)[T] = 1;", 0, 1),
    ("out of bounds: .* shared", "s[T + n] = r[T] = 1; __syncthreads(); a[T] = s[n] + r[n];", 0, 1),
    ("out of bounds: .* shared", "extern __shared__ int d[]; a[T] = d[n];", 3, 4),
    ("misaligned: .* shared", "s[T] = 1; __syncthreads(); a[T] = *(int*)((u8*)s + n);", 4, 2),
    ("out of bounds: .* local", "int v[9]; v[n] = T; a[T] = v[b[0]];", 8, 9),
    ("out of bounds: .* global", "static const int v[] = {3, 1, 4}; a[T] = v[n];", 2, 3),
    ("data race", "if (n) a[T % 4] += 1; else atomicAdd(a + T % 4, 1);", 0, 1),
    ("data race", "if (T == n) *a = 0; atomicAdd(a, 1);", -1, 0),
    ("data race", "atomicAdd(a, 1); if (T == n) *a = 0;", -1, 31),
    ("data race", "if (!T) *a = 1; __syncthreads(); atomicOr(a, 2); if (T == n) *a = 0;", -1, 31),
    ("data race", "((u8*)a)[T / n] = 1;", 1, 2),
    ("data race", "if (T == 0) a[1] = 1; if (T == 1) ((u8*)a)[n] = 1;", 8, 7),
    ("data race", "if (T == 0) *a = 1; if (n) __syncthreads(); if (T == 1) *a = 2;", 1, 0),
    ("data race", "if (T == 0) *a = 1; if (n) __syncwarp(); if (T == 1) *a = 2;", 1, 0),
    ("data race.* shared", "s[T / n] = T; __syncthreads(); a[T] = s[0];", 1, 2),
    ("deadlock", "if (T < n) a[T] = __any_sync(~0u, T); __syncthreads();", 32, 5),
    ("lane not in its mask", "a[T] = __ballot_sync(n, T);", -1, 0xFFFF),
    ("assertion failed", "assert(T < n);", 32, 31),
    ("trap", "if (n) __trap();", 0, 1),
    ("instruction_limit", "for (u32 i = 0; i != 8; i += n) atomicAdd(a, 1);", 2, 0),
    ("stack overflow", "a[T] = deep(n);", 5, 50_000),
]


@pytest.mark.parametrize(("message", "body", "clean", "faulty"), FAULTS)
@pytest.mark.slow
def test_fault(message: str, body: str, clean: int, faulty: int) -> None:
    simgpu.install(instruction_limit=10**6)
    source = f"""__device__ __noinline__ int deep(int n) {{ return n ? deep(n - 1) / 3 + n : 0; }}
    KERNEL k(int* a, int* b, int n) {{ __shared__ int s[32], r[32]; {body} }}"""

    def launch(n: int) -> None:
        run(source, 1, 32, cp.zeros(100, i32), cp.zeros(128, i32), i32(n), shared=16)

    launch(clean)
    with pytest.raises(simgpu.DeviceFault, match=f"^k: {message}.* thread") as caught:
        launch(faulty)
    launch(clean)
    assert isinstance(caught.value, cp.cuda.driver.CUDADriverError)
    assert simgpu.report()["faults"] == [str(pickle.loads(pickle.dumps(caught.value)))]


@pytest.mark.parametrize(("grid", "block", "sync"), [(2, 1, "__syncthreads()"), (1, 33, "__syncwarp()")])
def test_race_despite_a_barrier_that_is_too_narrow(grid: int, block: int, sync: str) -> None:
    source = f"KERNEL k(int* a, int n) {{ if (!ID) *a = 1; {sync}; if (ID == n) a[n < 0] = 2; }}"
    out = cp.zeros(1, i32)
    run(source, grid, block, out, i32(grid * block - 2))
    with pytest.raises(simgpu.DeviceFault, match="data race"):
        run(source, grid, block, out, i32(grid * block - 1))
    simgpu.install(check_races=False)
    run(source, grid, block, out, i32(grid * block - 1))


def test_race_between_clearing_and_counting() -> None:
    source = "KERNEL k(int* a) { if (!ID) *a = 0; __syncthreads(); atomicAdd(a, 1); }"
    run(source, 1, 64, cp.empty(1, i32))
    with pytest.raises(simgpu.DeviceFault, match=r"data race.* block \(1, 0, 0\)"):
        run(source, 2, 64, cp.empty(1, i32))


@pytest.mark.parametrize(
    ("bounds", "good", "bad"),
    [
        ("", (1, (32, 32), 0), (1, (32, 33), 0)),
        ("", (1, (1, 1, 64), 0), (1, (1, 1, 65), 0)),
        ("", ((1, 65535), 1, 0), ((1, 65536), 1, 0)),
        ("", (1, 1, 49152), (1, 1, 49153)),
        ("__launch_bounds__(128)", (1, 128, 0), (1, 129, 0)),
    ],
)
def test_launch_geometry(bounds: str, good: Any, bad: Any) -> None:
    run(f"KERNEL {bounds} k() {{}}", *good[:2], shared=good[2])
    with pytest.raises(simgpu.DeviceFault, match="bad launch"):
        run(f"KERNEL {bounds} k() {{}}", *bad[:2], shared=bad[2])


def test_uninitialised_memory_is_poisoned() -> None:
    source = """KERNEL k(float* out, float* global, int n) {
      __shared__ float shared[4]; float local[40];
      shared[n] = local[n] = global[n] = 1;
      out += 3 * blockIdx.x; out[0] = global[T]; out[1] = shared[T]; out[2] = local[T];
    }"""
    out = cp.zeros(3, f32)
    run(source, 1, 1, out, cp.empty(4, f32), i32(0))
    assert (out.get() == 1).all()
    run(source, 1, 1, out, cp.empty(4, f32), i32(1))
    assert np.isnan(out.get()).all()
    assert np.isnan(cp.empty(3, np.float64).get()).all()


def test_stale_and_host_pointers_and_bad_copies() -> None:
    source, host, array = "KERNEL k(int* a) { *a = 1; }", np.zeros(9, i32), cp.zeros(8, i32)
    array.data.copy_from_host(host.ctypes.data, 32)
    with pytest.raises(simgpu.DeviceFault, match="out of bounds"):
        array.data.copy_from_host(host.ctypes.data, 33)
    address = np.uint64(array.data.ptr)
    run(source, 1, 1, address)
    del array
    for pointer in address, np.uint64(host.ctypes.data):
        with pytest.raises(simgpu.DeviceFault, match="null or stale"):
            run(source, 1, 1, pointer)


@pytest.mark.parametrize(
    "body",
    [
        "*a = __dp4a(a[1], a[2], 0);",
        'asm("add.sat.s32 %0, %0, 1;" : "+r"(*a));',  # a known instruction, an unknown modifier
        "*a = clock();",
        'printf("%d", *a);',
    ],
)
def test_unsupported_ptx_is_an_error(body: str) -> None:
    with pytest.raises(simgpu.UnsupportedPTX, match=r"cannot simulate '.+' in k|declaration"):
        run(f"KERNEL k(int* a) {{ {body} }}", 1, 1, cp.zeros(3, i32))


# ---- The device, the reports and the command line ----


def test_device_model() -> None:
    assert cp.cuda.is_available()
    assert cp.cuda.runtime.driverGetVersion() >= 12000
    assert cp.cuda.Device().attributes["SingleToDoublePrecisionPerfRatio"] == 64
    simgpu.install(fp64_ratio=2, watchdog=True, multiprocessors=3, memory_bytes=10**6)
    assert [cp.cuda.runtime.deviceGetAttribute(n, 0) for n in (87, 17, 16)] == [2, 1, 3]
    assert cp.cuda.Device().attributes["MultiProcessorCount"] == 3
    properties = cp.cuda.runtime.getDeviceProperties(0)
    assert (properties["name"], properties["totalGlobalMem"]) == (b"simgpu (simulated)", 10**6)
    with pytest.raises(cp.cuda.runtime.CUDARuntimeError, match="InvalidDevice"):
        cp.cuda.Device(1).use()
    everything = cp.empty(cp.cuda.Device().mem_info[0], "u1")
    with pytest.raises(cp.cuda.memory.OutOfMemoryError):
        cp.empty(1, "u1")
    del everything
    cp.empty(1, "u1")


def test_streams_events_and_pinned_memory() -> None:
    pinned, start, end = cupyx.zeros_pinned(8, i32), cp.cuda.Event(), cp.cuda.Event()
    with cp.cuda.Stream(non_blocking=True) as stream:
        start.record()
        array = cp.asarray(pinned)
        run("KERNEL k(int* a) { a[T] += T; }", 1, 8, array)
        array.get(out=pinned, blocking=False)
        end.record()
        stream.wait_event(end)
        stream.synchronize()
    assert pinned.tolist() == list(range(8))
    assert stream.is_non_blocking
    assert end.done
    assert cp.cuda.get_elapsed_time(start, end) > 0


def test_a_warp_must_not_be_split_between_two_barriers() -> None:
    source = """KERNEL k(int* a, int split) {
      if (T < split) { a[T] = 1; asm volatile("bar.sync 0; // one"); a[T] *= a[T ^ 1]; }
      else asm volatile("bar.sync 0; // another");
    }"""
    run(source, 1, 64, cp.zeros(64, i32), i32(32))
    with pytest.raises(simgpu.DeviceFault, match="split between two barriers"):
        run(source, 1, 64, cp.zeros(64, i32), i32(16))


def test_blocks_and_threads_can_run_in_reverse() -> None:
    for reverse, order in ((0, [0, 1, 2, 3]), (1, [3, 2, 1, 0])):
        simgpu.install(reverse_order=reverse)
        run("KERNEL k(int* a) { a[1 + atomicAdd(a, 1)] = ID; }", 2, 2, taken := cp.zeros(5, i32))
        assert taken.get()[1:].tolist() == order


def test_a_copy_to_pinned_memory_lands_when_it_is_waited_for() -> None:
    pinned, array = cupyx.zeros_pinned(4, i32), cp.asarray(np.arange(4, dtype=i32), blocking=True)
    with cp.cuda.Stream(non_blocking=True) as stream:
        before = stream.record()
        array.get(out=pinned, blocking=False)
        before.synchronize()
        assert pinned.tolist() != [0, 1, 2, 3]
        stream.record().synchronize()
        assert pinned.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("upward", [False, True])
def test_pinned_memory_must_not_change_while_a_copy_is_due(upward: bool) -> None:
    pinned = cupyx.zeros_pinned(4, i32)
    with cp.cuda.Stream(non_blocking=True) as stream:
        array = cp.zeros(4, i32)
        array.set(pinned, stream) if upward else array.get(out=pinned, blocking=False)
        pinned[0] = 7
        with pytest.raises(simgpu.DeviceFault, match="while a copy was due"):
            stream.synchronize()


def test_one_stream_must_not_use_or_free_what_another_has_not_finished_with() -> None:
    source = "KERNEL k(const int* from, int* to) { *to = *from; }"
    first, second = cp.cuda.Stream(non_blocking=True), cp.cuda.Stream(non_blocking=True)
    with first:
        array = cp.zeros(1, i32)
    with second:
        copy = cp.empty(1, i32)
        with pytest.raises(simgpu.DeviceFault, match="k races with a fill"):
            run(source, 1, 1, array, copy)
        first.synchronize()
        run(source, 1, 1, array, copy)
    with first, pytest.raises(simgpu.DeviceFault, match="a copy races with k"):
        copy.get()
    simgpu.report(reset=True)
    del array
    assert simgpu.report()["faults"] == ["memory was freed while k was due on another stream"]
    second.synchronize()


def test_kernel_attributes_and_templates() -> None:
    source = """template <int N> __global__ void k(int* a) {
      __shared__ int s[N]; s[threadIdx.x] = 1; __syncthreads(); a[threadIdx.x] = s[0] * N;
    }"""
    module = cp.RawModule(code=source, name_expressions=["k<8>", "k<99>"], options=("-lineinfo",))
    kernel, out = module.get_function("k<8>"), cp.empty(2, i32)
    assert kernel.attributes["shared_size_bytes"] == 32
    assert 4 <= kernel.num_regs <= 32
    kernel.max_dynamic_shared_size_bytes = 60_000
    kernel((1,), (2,), (out,), shared_mem=60_000)
    assert out.get().tolist() == [8, 8]
    with pytest.raises(simgpu.DeviceFault, match="no kernel named"):
        cp.RawKernel("__global__ void k() {}", "k").compile()


def test_cost_report() -> None:
    source = """KERNEL k(double* a, int* steps) {
      double x = a[ID]; int n = steps[ID];
      #pragma unroll 1
      for (int i = 0; i < n; i++) x = x * x + 0.25;
      a[ID] = x;
    }"""

    def costs(*launches: list[int]) -> dict[str, Any]:
        simgpu.report(reset=True)
        for steps in launches:
            run(source, 1, len(steps), cp.zeros(len(steps)), cp.asarray(steps, i32))
        return simgpu.report()["kernels"]["k"]

    short, long = (costs([n])["instructions"] for n in (1, 1001))
    assert long - short == 4000  # fma, add, setp, bra
    assert costs([1] * 64, [1001] + [1] * 31) == {
        "launches": 2,
        "threads": 96,
        "instructions": 95 * short + long,
        "fp64_instructions": 95 + 1001,
        "global_atomics": 0,
        "max_thread_instructions": long,
        "max_launch_instructions": long + 31 * short,
        "warp_efficiency": (95 * short + long) / (64 * short + 32 * long),
    }
    simgpu.report(reset=True)
    before = simgpu.report()["peak_memory_bytes"]
    cp.asarray(np.zeros(1000, "u1"))[:10].get()
    assert simgpu.report() == {
        "kernels": {},
        "launches": [],
        "launches_by_device": {},
        "streams_made": 0,
        "contexts": [0],
        "spinning_waits": 2,
        "host_to_device_bytes": 1000,
        "device_to_host_bytes": 10,
        "peak_memory_bytes": before + 1000,
        "faults": [],
    }


@pytest.mark.parametrize("arch", simgpu.ARCHITECTURES)
def test_compile_report(arch: int) -> None:
    source = """KERNEL small(int* a) { *a = 1; }
    KERNEL big(double* a, int n) {
      double v[40];
      for (int i = 0; i < 40; i++) v[i] = a[i];
      while (n--) for (int i = 0; i < 40; i++) v[i] *= v[(i + 7) % 40];
      for (int i = 0; i < 40; i++) a[i] = v[i];
    }"""
    free = simgpu.compile_report(PRELUDE + source, arch)
    tight = simgpu.compile_report(PRELUDE + source, f"sm_{arch}", ["--maxrregcount=32"])
    assert 0 < free["small"]["registers"] < tight["big"]["registers"] < free["big"]["registers"]
    assert free["big"]["spill_store_bytes"] == 0 < tight["big"]["spill_store_bytes"]


def test_python_threads() -> None:
    def work(n: int) -> bool:
        source = f"KERNEL k(int* a) {{ __syncthreads(); atomicAdd(a, {n % 3 + 1}); }}"
        with cp.cuda.Stream():
            total = cp.asarray([n], i32)
            run(source, 20, 64, total)
            return int(total.get()[0]) == n + 1280 * (n % 3 + 1)

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(work, range(300)))
    assert simgpu.report()["kernels"]["k"]["launches"] == 300


PROGRAM = """
import sys, cupy
out = cupy.zeros(1, "i4")
kernel = cupy.RawKernel('extern "C" __global__ void k(int* a) { *a = N; }', "k", ("-DN=7",))
kernel((1,), (1,), (out,))
print(out.get()[0], cupy.cuda.Device().mem_info[1], *sys.argv[1:])
sys.exit(3)
"""


@pytest.mark.slow
def test_command_line_in_parallel_on_a_cold_cache(tmp_path: Path) -> None:
    (tmp_path / "program.py").write_text(PROGRAM)
    env = {"SIMGPU_CACHE": "cache", "SIMGPU_KEEP_SOURCES": "kept", "SIMGPU_MEMORY_BYTES": "999"}
    env["CUPY_CACHE_DIR"] = "real"

    def simulate(name: str, program: list[str]) -> None:
        arguments = ["-m", "simgpu", "--report", name, *program, "--report", "-m", "x"]
        result = python(tmp_path, *arguments, **env)
        assert (result.returncode, result.stdout) == (3, "7 999 --report -m x\n"), result.stderr
        assert json.loads((tmp_path / name).read_text())["kernels"]["k"]["launches"] == 1

    with ThreadPoolExecutor() as pool:
        list(pool.map(simulate, ["a.json", "b.json"], [["-m", "program"], ["program.py"]]))
    assert not (tmp_path / "real").exists()
    (kept,) = [json.loads(path.read_text()) for path in (tmp_path / "kept").iterdir()]
    assert kept["options"] == ["-DN=7"]
    assert "k" in simgpu.compile_report(arch=89, **kept)


def test_install_explains_what_is_wrong(tmp_path: Path) -> None:
    late = "import cupy, simgpu; print(*simgpu.compile_report('__global__ void k(){}', 75))"
    result = python(tmp_path, "-c", late + "; simgpu.install()", CUPY_CACHE_DIR="real")
    assert result.stdout == "_Z1kv\n"
    assert "before anything imports cupy" in result.stderr
    install = "import simgpu; simgpu.install()"
    assert "whole number" in python(tmp_path, "-c", install, SIMGPU_MEMORY_BYTES="2G").stderr
    for name in "cupy_cuda12x", "cupy_cuda13x":
        (tmp_path / f"{name}-99.0.dist-info").mkdir()
        (tmp_path / f"{name}-99.0.dist-info/METADATA").write_text(f"Name: {name}\nVersion: 99.0\n")
    assert "simgpu needs cupy-cuda13x==14.2.*" in python(tmp_path, "-c", install).stderr
