// SHA-256's compression function (FIPS 180-4, section 6.2.2), for one or two messages and for sixteen at once.
#include "loops.h"

enum { BLOCK_BYTES = 64, LANES = 16 };

static const uint32_t ROUND_CONSTANTS[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2};

#define SWAP_WORD_BYTES _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203)

// Takes `blocks` blocks of each of `ways` messages, one or two. One alone leaves the processor waiting on each round.
SHA_NI INLINE void compress_sha_ni(int ways, uint32_t *const states[], const uint8_t *const data[], size_t blocks) {
  __m128i abef[2], cdgh[2], abef_before[2], cdgh_before[2], schedule[2][4];
  UNROLLED for (int way = 0; way < ways; way++) {
    abef[way] = _mm_set_epi32(states[way][0], states[way][1], states[way][4], states[way][5]);
    cdgh[way] = _mm_set_epi32(states[way][2], states[way][3], states[way][6], states[way][7]);
  }
  for (size_t at = 0; at < blocks * BLOCK_BYTES; at += BLOCK_BYTES) {
    UNROLLED for (int step = 0; step < 16; step++) {
      UNROLLED for (int way = 0; way < ways; way++) {
        __m128i *w = schedule[way], words;
        if (step == 0) abef_before[way] = abef[way], cdgh_before[way] = cdgh[way];
        if (step < 4) {
          words = _mm_shuffle_epi8(_mm_loadu_si128((const void *)(data[way] + at + 16 * step)), SWAP_WORD_BYTES);
        } else {
          words = _mm_sha256msg1_epu32(w[step % 4], w[(step + 1) % 4]);
          words = _mm_add_epi32(words, _mm_alignr_epi8(w[(step + 3) % 4], w[(step + 2) % 4], 4));
          words = _mm_sha256msg2_epu32(words, w[(step + 3) % 4]);
        }
        w[step % 4] = words;
        words = _mm_add_epi32(words, _mm_loadu_si128((const void *)(ROUND_CONSTANTS + 4 * step)));
        cdgh[way] = _mm_sha256rnds2_epu32(cdgh[way], abef[way], words);
        abef[way] = _mm_sha256rnds2_epu32(abef[way], cdgh[way], _mm_shuffle_epi32(words, 0x0e));
      }
    }
    UNROLLED for (int way = 0; way < ways; way++) {
      abef[way] = _mm_add_epi32(abef[way], abef_before[way]);
      cdgh[way] = _mm_add_epi32(cdgh[way], cdgh_before[way]);
    }
  }
  UNROLLED for (int way = 0; way < ways; way++) {
    _mm_storeu_si128((void *)states[way], _mm_shuffle_epi32(_mm_unpackhi_epi64(cdgh[way], abef[way]), 0x1b));
    _mm_storeu_si128((void *)(states[way] + 4), _mm_shuffle_epi32(_mm_unpacklo_epi64(cdgh[way], abef[way]), 0x1b));
  }
}

// One word of each of the sixteen messages.
typedef uint32_t Words __attribute__((vector_size(4 * LANES)));

#define ROTATE(x, bits) ((Words)_mm512_ror_epi32((__m512i)(x), bits))
#define LOGIC(x, y, z, table) ((Words)_mm512_ternarylogic_epi32((__m512i)(x), (__m512i)(y), (__m512i)(z), table))
#define PARITY(x, y, z) LOGIC(x, y, z, 0x96)
#define CHOICE(x, y, z) LOGIC(x, y, z, 0xca)
#define MAJORITY(x, y, z) LOGIC(x, y, z, 0xe8)

// Loads a block of each message, and transposes them.
AVX512 INLINE void load_words(Words w[16], const uint8_t *const data[], size_t at) {
  __m512i rows[16], mixed[16];
  UNROLLED for (int i = 0; i < 16; i++) {
    __builtin_prefetch(data[i] + at + 4 * BLOCK_BYTES);
    rows[i] = _mm512_shuffle_epi8(_mm512_loadu_si512(data[i] + at), _mm512_broadcast_i32x4(SWAP_WORD_BYTES));
  }
  UNROLLED for (int i = 0; i < 16; i += 2) {
    mixed[i] = _mm512_unpacklo_epi32(rows[i], rows[i + 1]);
    mixed[i + 1] = _mm512_unpackhi_epi32(rows[i], rows[i + 1]);
  }
  UNROLLED for (int i = 0; i < 16; i += 2) {
    int from = (i & 12) + (i & 2) / 2;
    rows[i] = _mm512_unpacklo_epi64(mixed[from], mixed[from + 2]);
    rows[i + 1] = _mm512_unpackhi_epi64(mixed[from], mixed[from + 2]);
  }
  UNROLLED for (int i = 0; i < 8; i++) {
    int from = i + (i & 4);
    mixed[from] = _mm512_shuffle_i32x4(rows[from], rows[from + 4], 0x88);
    mixed[from + 4] = _mm512_shuffle_i32x4(rows[from], rows[from + 4], 0xdd);
  }
  UNROLLED for (int i = 0; i < 8; i++) {
    w[i] = (Words)_mm512_shuffle_i32x4(mixed[i], mixed[i + 8], 0x88);
    w[i + 8] = (Words)_mm512_shuffle_i32x4(mixed[i], mixed[i + 8], 0xdd);
  }
}

AVX512 static void compress_avx512(Words state[8], const uint8_t *const data[], size_t blocks) {
  for (size_t at = 0; at < blocks * BLOCK_BYTES; at += BLOCK_BYTES) {
    Words a = state[0], b = state[1], c = state[2], d = state[3];
    Words e = state[4], f = state[5], g = state[6], h = state[7];
    Words w[16];
    load_words(w, data, at);
    const uint32_t *constants = ROUND_CONSTANTS;
    __asm__("" : "+r"(constants)); // Read from memory, a constant costs no vector instruction.
    UNROLLED for (int t = 0; t < 64; t++) {
      if (t >= 16) {
        Words x = w[(t - 15) % 16], y = w[(t - 2) % 16];
        w[t % 16] += PARITY(ROTATE(x, 7), ROTATE(x, 18), x >> 3) + w[(t - 7) % 16] +
                     PARITY(ROTATE(y, 17), ROTATE(y, 19), y >> 10);
      }
      Words t1 = h + constants[t] + w[t % 16] + CHOICE(e, f, g) + PARITY(ROTATE(e, 6), ROTATE(e, 11), ROTATE(e, 25));
      Words t2 = MAJORITY(a, b, c) + PARITY(ROTATE(a, 2), ROTATE(a, 13), ROTATE(a, 22));
      h = g, g = f, f = e, e = d + t1, d = c, c = b, b = a, a = t1 + t2;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    state[4] += e, state[5] += f, state[6] += g, state[7] += h;
  }
}
