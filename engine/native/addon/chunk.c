// FastCDC, as docs/deduplication.md defines it and twin/chunk.ts spells it out.
//
// The vector forms compute only the low 16 bits of the hash, for every position at once, and leave the one position
// in 2,048 that passes FILTER to the scalar form. A 16-bit lane holds a pair of bytes. The hash after a pair is the
// sum over the last eight pairs, each shifted two bits more than the next, which takes three doubling steps. Taking
// the pair's second byte away again leaves twice the hash after its first.
#include "loops.h"

enum { MIN_BYTES = 2048, NORMAL_BYTES = 5120, MAX_BYTES = 65536, WINDOW_BYTES = 32 };
enum { FILTER = 0x7ff0, FILTER_WINDOW_BYTES = 16, PREFETCH_BYTES = 4096 };
static const uint32_t STRICT_MASK = 0xe0000000 | FILTER, LOOSE_MASK = 0x80000000 | FILTER;

// For a byte's low nibble, and for its high one. Tables this small fit in a register.
static const uint32_t NIBBLE_GEAR[2][16] = {
    {0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
     0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174},
    {0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
     0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967}};

static uint32_t gear[256];
static uint16_t nibble_words[2][32];
static uint8_t nibble_bytes[2][2][32];

__attribute__((constructor)) static void fill_tables(void) {
  for (int byte = 0; byte < 256; byte++) gear[byte] = NIBBLE_GEAR[0][byte & 15] ^ NIBBLE_GEAR[1][byte >> 4];
  for (int nibble = 0; nibble < 2; nibble++) {
    for (int i = 0; i < 32; i++) {
      nibble_words[nibble][i] = NIBBLE_GEAR[nibble][i & 15];
      nibble_bytes[nibble][0][i] = NIBBLE_GEAR[nibble][i & 15];
      nibble_bytes[nibble][1][i] = NIBBLE_GEAR[nibble][i & 15] >> 8;
    }
  }
}

// The first boundary from `from` up to `to`, or `to`.
INLINE size_t scan(const uint8_t *bytes, size_t from, size_t to) {
  size_t at = MAX(from, MIN_BYTES);
  uint32_t hash = 0;
  UNROLLED for (int back = WINDOW_BYTES; back > 0; back--) hash = (hash << 1) + gear[bytes[at - back]];
  for (; at < to; at++) {
    if (__builtin_expect(!(hash & LOOSE_MASK), 0) && (at >= NORMAL_BYTES || !(hash & STRICT_MASK))) return at;
    hash = (hash << 1) + gear[bytes[at]];
  }
  return to;
}

static size_t boundary_portable(const uint8_t *bytes, size_t limit) { return scan(bytes, MIN_BYTES, limit); }

#ifdef __x86_64__
// Scans the pairs that passed the filter, where each has `lane_bits` bits in `passed`. Returns a boundary, or 0.
INLINE size_t confirm(const uint8_t *bytes, size_t at, uint32_t passed, int lane_bits, size_t limit) {
  size_t from = at + 1 + 2 * (__builtin_ctz(passed) / lane_bits);
  size_t to = MIN(at + 3 + 2 * ((31 - __builtin_clz(passed)) / lane_bits), limit);
  size_t found = scan(bytes, from, to);
  return found < to ? found : 0;
}

typedef uint16_t Words256 __attribute__((vector_size(32)));
typedef uint16_t Words512 __attribute__((vector_size(64)));

// Each lane takes the value from `lanes` before it, the first ones from the end of `before`.
#define EARLIER_256(now, before, lanes) \
  (Words256) _mm256_alignr_epi8((__m256i)now, _mm256_permute2x128_si256((__m256i)before, (__m256i)now, 0x21), \
                                16 - 2 * lanes)
#define EARLIER_512(now, before, lanes) \
  (Words512) _mm512_alignr_epi8((__m512i)now, _mm512_alignr_epi64((__m512i)now, (__m512i)before, 6), 16 - 2 * lanes)

AVX2 INLINE Words256 gear_byte_avx2(Words256 pairs, int byte) {
  __m256i low = _mm256_shuffle_epi8(_mm256_loadu_si256((void *)nibble_bytes[0][byte]), (__m256i)(pairs & 0x0f0f));
  __m256i high = _mm256_shuffle_epi8(_mm256_loadu_si256((void *)nibble_bytes[1][byte]), (__m256i)(pairs >> 4 & 0x0f0f));
  return (Words256)(low ^ high);
}

AVX2 static size_t boundary_avx2(const uint8_t *bytes, size_t limit) {
  Words256 pairs, last1 = {0}, last2 = {0}, last4 = {0};
  size_t at = MIN_BYTES - FILTER_WINDOW_BYTES, found;
  for (; at + sizeof pairs <= limit; at += sizeof pairs) {
    __builtin_prefetch(bytes + at + PREFETCH_BYTES);
    memcpy(&pairs, bytes + at, sizeof pairs);
    Words256 low = gear_byte_avx2(pairs, 0), high = gear_byte_avx2(pairs, 1);
    Words256 first = (low & 0x00ff) | high << 8, second = low >> 8 | (high & 0xff00);
    Words256 sum1 = first + first + second;
    Words256 sum2 = sum1 + (EARLIER_256(sum1, last1, 1) << 2);
    Words256 sum4 = sum2 + (EARLIER_256(sum2, last2, 2) << 4);
    Words256 hash = sum4 + (EARLIER_256(sum4, last4, 4) << 8);
    last1 = sum1, last2 = sum2, last4 = sum4;
    uint32_t passed = _mm256_movemask_epi8((__m256i)(((hash & FILTER) == 0) | (((hash - second) & FILTER << 1) == 0)));
    if (passed && (found = confirm(bytes, at, passed, 2, limit))) return found;
  }
  return scan(bytes, MIN(at + 1, limit), limit);
}

AVX512 INLINE Words512 gear_avx512(Words512 bytes) {
  return (Words512)(_mm512_permutexvar_epi16((__m512i)bytes, _mm512_loadu_si512(nibble_words[0])) ^
                    _mm512_permutexvar_epi16((__m512i)(bytes >> 4), _mm512_loadu_si512(nibble_words[1])));
}

AVX512 static size_t boundary_avx512(const uint8_t *bytes, size_t limit) {
  Words512 pairs, last1 = {0}, last2 = {0}, last4 = {0};
  size_t at = MIN_BYTES - FILTER_WINDOW_BYTES, found;
  for (; at + sizeof pairs <= limit; at += sizeof pairs) {
    __builtin_prefetch(bytes + at + PREFETCH_BYTES);
    memcpy(&pairs, bytes + at, sizeof pairs);
    Words512 first = gear_avx512(pairs), second = gear_avx512(pairs >> 8);
    Words512 sum1 = first + first + second;
    Words512 sum2 = sum1 + (EARLIER_512(sum1, last1, 1) << 2);
    Words512 sum4 = sum2 + ((Words512)_mm512_alignr_epi32((__m512i)sum2, (__m512i)last2, 15) << 4);
    Words512 hash = sum4 + ((Words512)_mm512_alignr_epi32((__m512i)sum4, (__m512i)last4, 14) << 8);
    last1 = sum1, last2 = sum2, last4 = sum4;
    __mmask32 failed = _mm512_test_epi16_mask((__m512i)hash, _mm512_set1_epi16(FILTER));
    failed = _mm512_mask_test_epi16_mask(failed, (__m512i)(hash - second), _mm512_set1_epi16((short)(FILTER << 1)));
    if (~failed && (found = confirm(bytes, at, ~failed, 1, limit))) return found;
  }
  return scan(bytes, MIN(at + 1, limit), limit);
}
#endif

Boundary *choose_boundary(Cpu cpu, const char **name) {
#ifdef __x86_64__
  if (cpu.avx512) return *name = "AVX-512", boundary_avx512;
  if (cpu.avx2) return *name = "AVX2", boundary_avx2;
#endif
  return *name = "portable", boundary_portable;
}

static size_t skip_zero_run(const uint8_t *source, size_t start, size_t end) {
  size_t at = start;
  for (uint64_t words[4]; at + sizeof words <= end; at += sizeof words) {
    memcpy(words, source + at, sizeof words);
    if (words[0] | words[1] | words[2] | words[3]) break;
  }
  while (at < end && source[at] == 0) at++;
  return at - start >= MIN_BYTES ? at : start;
}

int64_t chunk(Boundary *boundary, const uint8_t *source, const Range *ranges, size_t count, Range *chunks,
              size_t room) {
  size_t made = 0;
  for (size_t i = 0; i < count; i++) {
    size_t start = ranges[i].offset, end = start + ranges[i].length;
    while ((start = skip_zero_run(source, start, end)) < end) {
      size_t length = end - start <= MIN_BYTES ? end - start : boundary(source + start, MIN(end - start, MAX_BYTES));
      if (made == room) return -1;
      chunks[made++] = (Range){start, length};
      start += length;
    }
  }
  return made;
}
