// The search for a header. The compiler vectorises it, once for each instruction set.
#include "loops.h"

enum { BATCH_POSITIONS = 1024, PREFETCH_BYTES = 4096, CACHE_LINE_BYTES = 64 };

// Whether the pattern's first `probes` probes hold at any of these positions.
INLINE bool any_match(const uint8_t *bytes, size_t positions, const Pattern *pattern, int probes) {
  uint8_t least = 0xff;
  for (size_t at = 0; at < positions; at++) {
    uint8_t wrong_bits = 0;
    for (int i = 0; i < probes; i++) {
      Probe probe = pattern->probes[i];
      wrong_bits |= (bytes[at + probe.offset] & (uint8_t)probe.mask) ^ (uint8_t)probe.value;
    }
    least = MIN(least, wrong_bits);
  }
  return least == 0;
}

INLINE bool batch_matches(const uint8_t *bytes, const Pattern *pattern) {
  return any_match(bytes, BATCH_POSITIONS, pattern, PROBES_PER_PATTERN / 4) &&
         any_match(bytes, BATCH_POSITIONS, pattern, PROBES_PER_PATTERN / 2) &&
         any_match(bytes, BATCH_POSITIONS, pattern, PROBES_PER_PATTERN);
}

static size_t find_slowly(const uint8_t *bytes, size_t from, size_t to, const Pattern *pattern) {
  while (from < to && !any_match(bytes + from, 1, pattern, PROBES_PER_PATTERN)) from++;
  return from;
}

INLINE size_t find(const uint8_t *bytes, size_t from, size_t to, const Pattern *patterns, size_t count) {
  for (; from < to; from += BATCH_POSITIONS) {
    for (size_t at = 0; at < BATCH_POSITIONS; at += CACHE_LINE_BYTES) {
      __builtin_prefetch(bytes + from + at + PREFETCH_BYTES);
    }
    size_t end = MIN(from + BATCH_POSITIONS, to), first = end;
    for (const Pattern *pattern = patterns; pattern < patterns + count; pattern++) {
      if (end - from == BATCH_POSITIONS && !batch_matches(bytes + from, pattern)) continue;
      first = find_slowly(bytes, from, first, pattern);
    }
    if (first < end) return first;
  }
  return to;
}

static size_t find_portable(const uint8_t *bytes, size_t from, size_t to, const Pattern *patterns, size_t count) {
  return find(bytes, from, to, patterns, count);
}

#ifdef __x86_64__
AVX2 static size_t find_avx2(const uint8_t *bytes, size_t from, size_t to, const Pattern *patterns, size_t count) {
  return find(bytes, from, to, patterns, count);
}

AVX512 static size_t find_avx512(const uint8_t *bytes, size_t from, size_t to, const Pattern *patterns, size_t count) {
  return find(bytes, from, to, patterns, count);
}
#endif

Find *choose_find(Cpu cpu, const char **name) {
#ifdef __x86_64__
  if (cpu.avx512) return *name = "AVX-512", find_avx512;
  if (cpu.avx2) return *name = "AVX2", find_avx2;
#endif
  return *name = "portable", find_portable;
}
