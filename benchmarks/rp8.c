/* RP8 by Monte Carlo: xoshiro256+, Box-Muller, and the C library's vector log, sin, cos and exp.
   Every loop is written for the compiler to vectorise. -DSINGLE selects single precision. */

#include <stdint.h>
#include <string.h>
#include <tgmath.h>

#ifdef SINGLE
typedef float real;
typedef uint32_t word;
#define ONE 0x3F800000u
#define SPARE_BITS 9
#else
typedef double real;
typedef uint64_t word;
#define ONE 0x3FF0000000000000u
#define SPARE_BITS 12
#endif

enum { STREAMS = 8, BLOCK = 512, VARIABLES = 6 };
#define TWO_PI ((real)6.283185307179586)

static uint64_t s0[STREAMS], s1[STREAMS], s2[STREAMS], s3[STREAMS];

/* `state` holds 4 x STREAMS random words. */
void seed(const uint64_t *state) {
    memcpy(s0, state, sizeof s0);
    memcpy(s1, state + STREAMS, sizeof s1);
    memcpy(s2, state + 2 * STREAMS, sizeof s2);
    memcpy(s3, state + 3 * STREAMS, sizeof s3);
}

/* BLOCK values in (0, 1]. In single precision each 64 random bits give two. */
static void uniforms(real *restrict out) {
    union {
        uint64_t drawn[BLOCK * sizeof(word) / 8];
        word words[BLOCK];
    } bits;
    for (unsigned at = 0; at < sizeof bits / 8; at += STREAMS) {
#pragma omp simd
        for (int k = 0; k < STREAMS; k++) {
            uint64_t shifted = s1[k] << 17;
            bits.drawn[at + k] = s0[k] + s3[k];
            s2[k] ^= s0[k];
            s3[k] ^= s1[k];
            s1[k] ^= s2[k];
            s0[k] ^= s3[k];
            s2[k] ^= shifted;
            s3[k] = s3[k] << 45 | s3[k] >> 19;
        }
    }
    for (int i = 0; i < BLOCK; i++) {
        union { word bits; real value; } from_one_to_two = {bits.words[i] >> SPARE_BITS | ONE};
        out[i] = 2 - from_one_to_two.value;
    }
}

/* The failures in `blocks` x BLOCK trials of g = sum of factor exp(mu + sigma z). */
int64_t failures(int64_t blocks, const double *factor, const double *mu, const double *sigma) {
    _Alignas(64) real g[BLOCK], radius[BLOCK], angle[BLOCK];
    int64_t failed = 0;
    while (blocks--) {
        memset(g, 0, sizeof g);
        for (int v = 0; v < VARIABLES; v += 2) {
            uniforms(radius);
            uniforms(angle);
            for (int i = 0; i < BLOCK; i++) {
                radius[i] = sqrt(-2 * log(radius[i]));
                angle[i] = TWO_PI * (angle[i] - (real)0.5);
            }
            /* In one loop the compiler would join sin and cos into a scalar sincos. */
            real a = factor[v], m = mu[v], s = sigma[v];
            for (int i = 0; i < BLOCK; i++) g[i] += a * exp(m + s * radius[i] * cos(angle[i]));
            a = factor[v + 1], m = mu[v + 1], s = sigma[v + 1];
            for (int i = 0; i < BLOCK; i++) g[i] += a * exp(m + s * radius[i] * sin(angle[i]));
        }
        int here = 0;
        for (int i = 0; i < BLOCK; i++) here += g[i] <= 0;
        failed += here;
    }
    return failed;
}
