// The loops of byte-loops.ts. They trust their arguments: binding.c checks every bound first.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
// Only functions marked with these may use more than plain x86-64, and only a choose_ function may lead to them.
#define SSE42 __attribute__((target("sse4.2")))
#define SHA_NI __attribute__((target("sse4.2,sha")))
#define AVX2 __attribute__((target("avx2")))
#define AVX512 __attribute__((target("avx512f,avx512bw")))
#define GFNI __attribute__((target("avx512f,avx512bw,gfni")))
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 64")
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

enum { DIGEST_BYTES = 32, PROBES_PER_PATTERN = 8, MAX_SHARDS = 256 };

typedef struct { uint32_t offset, length; } Range;
typedef struct { uint32_t source, target, length; } Move;
typedef struct { uint32_t offset, mask, value; } Probe;
typedef struct { Probe probes[PROBES_PER_PATTERN]; } Pattern;

// What the processor has, and may be used.
typedef struct { bool sse42, sha, avx2, avx512, gfni; } Cpu;

// Each choose_ function returns the fastest form of its loop for that processor, and names its instructions.

// The length of the chunk that starts at `bytes`, given that it is above the minimum and at most `limit`.
typedef size_t Boundary(const uint8_t *bytes, size_t limit);
Boundary *choose_boundary(Cpu cpu, const char **name);
// Returns how many chunks there are, or -1 if there are more than `room`.
int64_t chunk(Boundary *boundary, const uint8_t *source, const Range *ranges, size_t count, Range *chunks, size_t room);

typedef void Sha256(const uint8_t *source, const Range *ranges, size_t count, uint8_t *digests);
// NULL where Node's own OpenSSL, which knows every processor, is the better choice.
Sha256 *choose_sha256(Cpu cpu, const char **name);

// Neither takes nor returns the inverted form.
typedef uint32_t Crc32c(uint32_t crc, const uint8_t *bytes, size_t length);
Crc32c *choose_crc32c(Cpu cpu, const char **name);

typedef struct { uint8_t *data[MAX_SHARDS]; size_t count; } Shards;
// Sets the bytes of `output` from `from` up to `to` to the sum of the inputs times their factors.
typedef void Combine(const uint8_t *factors, const Shards *inputs, uint8_t *output, size_t from, size_t to);
Combine *choose_combine(Cpu cpu, const char **name);
void multiply_shards(Combine *combine, const uint8_t *matrix, const Shards *inputs, const Shards *outputs,
                     size_t length);

typedef size_t Find(const uint8_t *bytes, size_t from, size_t to, const Pattern *patterns, size_t count);
Find *choose_find(Cpu cpu, const char **name);
