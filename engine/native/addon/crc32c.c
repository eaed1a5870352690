#include "loops.h"

static const uint32_t CASTAGNOLI = 0x82f63b78;
enum { STRIDE_BYTES = 1024 };

// What a byte becomes after 1 to 8 bytes, and what each byte of a checksum becomes after STRIDE_BYTES of zeros.
static uint32_t after_bytes[8][256], after_stride[4][256];

static uint32_t crc32c_portable(uint32_t crc, const uint8_t *bytes, size_t length) {
  for (; length >= 8; bytes += 8, length -= 8) {
    uint64_t before = crc;
    crc = 0;
    UNROLLED for (int i = 0; i < 8; i++) crc ^= after_bytes[7 - i][bytes[i] ^ (uint8_t)(before >> 8 * i)];
  }
  for (; length > 0; length--) crc = crc >> 8 ^ after_bytes[0][(uint8_t)crc ^ *bytes++];
  return crc;
}

__attribute__((constructor)) static void fill_tables(void) {
  static const uint8_t zeros[STRIDE_BYTES];
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t crc = byte;
    for (int i = 0; i < 8; i++) {
      for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? CASTAGNOLI : 0);
      after_bytes[i][byte] = crc;
    }
  }
  for (uint32_t byte = 0; byte < 256; byte++) {
    for (int i = 0; i < 4; i++) after_stride[i][byte] = crc32c_portable(byte << 8 * i, zeros, STRIDE_BYTES);
  }
}

#ifdef __x86_64__
INLINE uint32_t skip_stride(uint32_t crc) {
  uint32_t moved = 0;
  UNROLLED for (int i = 0; i < 4; i++) moved ^= after_stride[i][(uint8_t)(crc >> 8 * i)];
  return moved;
}

SSE42 INLINE uint64_t add_word(uint64_t crc, const uint8_t *bytes) {
  uint64_t word;
  memcpy(&word, bytes, sizeof word);
  return _mm_crc32_u64(crc, word);
}

// The instruction takes three cycles and can start every cycle, so three strides are summed at once and then joined.
SSE42 static uint32_t crc32c_sse42(uint32_t crc, const uint8_t *bytes, size_t length) {
  for (; length >= 3 * STRIDE_BYTES; bytes += 3 * STRIDE_BYTES, length -= 3 * STRIDE_BYTES) {
    uint64_t sums[3] = {crc, 0, 0};
    for (size_t at = 0; at < STRIDE_BYTES; at += 8) {
      UNROLLED for (int i = 0; i < 3; i++) sums[i] = add_word(sums[i], bytes + i * STRIDE_BYTES + at);
    }
    crc = skip_stride(skip_stride(sums[0]) ^ sums[1]) ^ sums[2];
  }
  for (; length >= 8; bytes += 8, length -= 8) crc = add_word(crc, bytes);
  return crc32c_portable(crc, bytes, length);
}
#endif

Crc32c *choose_crc32c(Cpu cpu, const char **name) {
#ifdef __x86_64__
  if (cpu.sse42) return *name = "SSE4.2", crc32c_sse42;
#endif
  return *name = "portable", crc32c_portable;
}
