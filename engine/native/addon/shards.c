// A matrix times shards, in GF(2^8).
#include "loops.h"

enum { POLYNOMIAL = 0x11d };
// Every output is made from one tile of the inputs while that is still in the cache.
enum { TILE_BYTES = 2048 };

// For each factor: its product with every byte, with every high nibble, and as the bit matrix that GFNI takes.
static uint8_t products[256][256], high_products[256][16];
static uint64_t bit_matrices[256];

__attribute__((constructor)) static void fill_tables(void) {
  for (int factor = 0; factor < 256; factor++) {
    uint8_t *row = products[factor];
    for (int byte = 1; byte < 256; byte++) {
      int doubled = row[byte >> 1] << 1;
      row[byte] = (doubled > 0xff ? doubled ^ POLYNOMIAL : doubled) ^ (byte & 1 ? factor : 0);
    }
    for (int nibble = 0; nibble < 16; nibble++) high_products[factor][nibble] = row[nibble << 4];
    for (int out = 0; out < 8; out++) {
      for (int in = 7; in >= 0; in--) bit_matrices[factor] = bit_matrices[factor] << 1 | (row[1 << in] >> out & 1);
    }
  }
}

static void combine_portable(const uint8_t *factors, const Shards *inputs, uint8_t *output, size_t from, size_t to) {
  memset(output + from, 0, to - from);
  for (size_t i = 0; i < inputs->count; i++) {
    const uint8_t *row = products[factors[i]], *input = inputs->data[i];
    for (size_t at = from; at < to; at++) output[at] ^= row[input[at]];
  }
}

#ifdef __x86_64__
// Several vectors a turn, to share each factor's tables.
enum { VECTORS = 4 };

AVX2 static void combine_avx2(const uint8_t *factors, const Shards *inputs, uint8_t *output, size_t from, size_t to) {
  const __m256i nibble = _mm256_set1_epi8(15);
  for (; from + VECTORS * sizeof(__m256i) <= to; from += VECTORS * sizeof(__m256i)) {
    __m256i sums[VECTORS] = {0};
    for (size_t i = 0; i < inputs->count; i++) {
      __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((void *)products[factors[i]]));
      __m256i high = _mm256_broadcastsi128_si256(_mm_loadu_si128((void *)high_products[factors[i]]));
      UNROLLED for (int v = 0; v < VECTORS; v++) {
        __m256i bytes = _mm256_loadu_si256((void *)(inputs->data[i] + from + v * sizeof bytes));
        sums[v] ^= _mm256_shuffle_epi8(low, bytes & nibble);
        sums[v] ^= _mm256_shuffle_epi8(high, _mm256_srli_epi16(bytes, 4) & nibble);
      }
    }
    UNROLLED for (int v = 0; v < VECTORS; v++) _mm256_storeu_si256((void *)(output + from + v * sizeof *sums), sums[v]);
  }
  if (from < to) combine_portable(factors, inputs, output, from, to);
}

GFNI static void combine_gfni(const uint8_t *factors, const Shards *inputs, uint8_t *output, size_t from, size_t to) {
  for (; from + VECTORS * sizeof(__m512i) <= to; from += VECTORS * sizeof(__m512i)) {
    __m512i sums[VECTORS] = {0};
    for (size_t i = 0; i < inputs->count; i++) {
      __m512i matrix = _mm512_set1_epi64(bit_matrices[factors[i]]);
      UNROLLED for (int v = 0; v < VECTORS; v++) {
        __m512i bytes = _mm512_loadu_si512(inputs->data[i] + from + v * sizeof bytes);
        sums[v] ^= _mm512_gf2p8affine_epi64_epi8(bytes, matrix, 0);
      }
    }
    UNROLLED for (int v = 0; v < VECTORS; v++) _mm512_storeu_si512(output + from + v * sizeof sums[v], sums[v]);
  }
  if (from < to) combine_portable(factors, inputs, output, from, to);
}
#endif

Combine *choose_combine(Cpu cpu, const char **name) {
#ifdef __x86_64__
  if (cpu.gfni) return *name = "AVX-512 and GFNI", combine_gfni;
  if (cpu.avx2) return *name = "AVX2", combine_avx2;
#endif
  return *name = "portable", combine_portable;
}

void multiply_shards(Combine *combine, const uint8_t *matrix, const Shards *inputs, const Shards *outputs,
                     size_t length) {
  for (size_t from = 0; from < length; from += TILE_BYTES) {
    for (size_t row = 0; row < outputs->count; row++) {
      combine(matrix + row * inputs->count, inputs, outputs->data[row], from, MIN(from + TILE_BYTES, length));
    }
  }
}
