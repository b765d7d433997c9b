// The parts of <immintrin.h> that we use. The whole of it takes longer to read than most kernels take to build.
#pragma once

#define __IMMINTRIN_H  // the parts refuse to be included without these: Clang's, and GCC's
#define _IMMINTRIN_H_INCLUDED
#define __MM_MALLOC_H  // or the C library would come in, and abs(0.5) would be its abs(int)
#define _MM_MALLOC_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#if VECTOR_BYTES == 64
#include <avx512fintrin.h>
#include <avx512vlintrin.h>
#include <avx512bwintrin.h>
#endif
