// SHA-256 of many ranges. Each lane hashes one range, and takes the next as soon as it is done.
#include "loops.h"

#ifdef __x86_64__
#include "sha256-blocks.h"

// With fewer lanes at work than this, SHA-NI finishes them sooner than AVX-512.
enum { MIN_BUSY_LANES = 9 };
// Ranges are taken in classes, from this length down by halves, so that no long one is left to run alone at the end.
enum { LONGEST_CLASS_BYTES = 32768, SHORTEST_CLASS_BYTES = 2048 };

static const uint32_t INITIAL_STATE[8] = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                          0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};

typedef struct {
  const uint8_t *source;
  const Range *ranges;
  uint8_t *digests;
  size_t count, next;
  uint64_t class_min_bytes, class_end_bytes;
} Queue;

// A message is hashed in two runs: its whole blocks where they lie, then a padded copy of its tail.
typedef struct {
  const uint8_t *data;
  size_t blocks;
  bool in_tail;
  uint32_t length;
  uint8_t *digest;
  uint32_t state[8];
  uint8_t tail[2 * BLOCK_BYTES];
} Message;

INLINE void start_tail(Message *message) {
  size_t rest = message->length % BLOCK_BYTES;
  uint64_t bits = __builtin_bswap64((uint64_t)message->length * 8);
  memset(message->tail, 0, sizeof message->tail);
  if (rest > 0) memcpy(message->tail, message->data, rest);
  message->tail[rest] = 0x80;
  message->blocks = rest + 1 + sizeof bits > BLOCK_BYTES ? 2 : 1;
  memcpy(message->tail + message->blocks * BLOCK_BYTES - sizeof bits, &bits, sizeof bits);
  message->data = message->tail;
  message->in_tail = true;
}

// Starts the next range in `message`. Returns false, and leaves it without blocks, when there is none.
INLINE bool take(Queue *queue, Message *message) {
  message->blocks = 0;
  for (;; queue->next++) {
    if (queue->next == queue->count) {
      if (queue->class_min_bytes == 0 || queue->count == 0) return false;
      queue->class_end_bytes = queue->class_min_bytes;
      queue->class_min_bytes = queue->class_min_bytes > SHORTEST_CLASS_BYTES ? queue->class_min_bytes / 2 : 0;
      queue->next = 0;
    }
    uint32_t length = queue->ranges[queue->next].length;
    if (length >= queue->class_min_bytes && length < queue->class_end_bytes) break;
  }
  Range range = queue->ranges[queue->next];
  message->data = queue->source + range.offset;
  message->length = range.length;
  message->blocks = range.length / BLOCK_BYTES;
  message->in_tail = false;
  message->digest = queue->digests + DIGEST_BYTES * queue->next++;
  memcpy(message->state, INITIAL_STATE, sizeof INITIAL_STATE);
  if (message->blocks == 0) start_tail(message);
  return true;
}

// Returns whether those were its last blocks.
INLINE bool advance(Message *message, size_t blocks) {
  message->data += blocks * BLOCK_BYTES;
  message->blocks -= blocks;
  if (message->blocks == 0 && !message->in_tail) start_tail(message);
  return message->blocks == 0;
}

INLINE void write_digest(const Message *message) {
  for (int i = 0; i < 8; i++) memcpy(message->digest + 4 * i, &(uint32_t){__builtin_bswap32(message->state[i])}, 4);
}

// Finishes the messages, and all that are still in the queue.
SHA_NI static void run_sha_ni(Queue *queue, Message messages[], int count) {
  for (;;) {
    Message *busy[2];
    int ways = 0;
    for (int i = 0; i < count && ways < 2; i++) {
      if (messages[i].blocks > 0 || take(queue, &messages[i])) busy[ways++] = &messages[i];
    }
    if (ways == 0) return;
    size_t blocks = MIN(busy[0]->blocks, busy[ways - 1]->blocks);
    uint32_t *states[2] = {busy[0]->state, busy[ways - 1]->state};
    const uint8_t *data[2] = {busy[0]->data, busy[ways - 1]->data};
    if (ways == 2) compress_sha_ni(2, states, data, blocks);
    else compress_sha_ni(1, states, data, blocks);
    for (int way = 0; way < ways; way++) {
      if (advance(busy[way], blocks)) write_digest(busy[way]);
    }
  }
}

// Hashes until fewer than `min_busy` messages are left, and leaves those as they stand.
AVX512 static void run_avx512(Queue *queue, Message messages[LANES], int min_busy) {
  Words state[8] = {0};
  for (;;) {
    const uint8_t *data[LANES];
    const Message *shortest = NULL;
    int busy = 0;
    for (int lane = 0; lane < LANES; lane++) {
      Message *message = &messages[lane];
      if (message->blocks == 0) {
        if (!take(queue, message)) continue;
        for (int i = 0; i < 8; i++) state[i][lane] = INITIAL_STATE[i];
      }
      busy++;
      if (!shortest || message->blocks < shortest->blocks) shortest = message;
    }
    if (busy < min_busy) break;
    size_t blocks = shortest->blocks;
    for (int lane = 0; lane < LANES; lane++) data[lane] = messages[lane].blocks ? messages[lane].data : shortest->data;
    compress_avx512(state, data, blocks);
    for (int lane = 0; lane < LANES; lane++) {
      if (messages[lane].blocks == 0 || !advance(&messages[lane], blocks)) continue;
      for (int i = 0; i < 8; i++) messages[lane].state[i] = state[i][lane];
      write_digest(&messages[lane]);
    }
  }
  for (int lane = 0; lane < LANES; lane++) {
    for (int i = 0; i < 8; i++) messages[lane].state[i] = state[i][lane];
  }
}

INLINE void hash_all(bool avx512, bool sha, const uint8_t *source, const Range *ranges, size_t count,
                     uint8_t *digests) {
  Queue queue = {source, ranges, digests, count, 0, LONGEST_CLASS_BYTES, UINT64_MAX};
  Message messages[LANES];
  for (int lane = 0; lane < LANES; lane++) messages[lane].blocks = 0;
  if (avx512) run_avx512(&queue, messages, sha ? MIN_BUSY_LANES : 1);
  if (sha) run_sha_ni(&queue, messages, avx512 ? LANES : 2);
}

static void sha256_both(const uint8_t *source, const Range *ranges, size_t count, uint8_t *digests) {
  hash_all(true, true, source, ranges, count, digests);
}

static void sha256_avx512(const uint8_t *source, const Range *ranges, size_t count, uint8_t *digests) {
  hash_all(true, false, source, ranges, count, digests);
}

static void sha256_sha_ni(const uint8_t *source, const Range *ranges, size_t count, uint8_t *digests) {
  hash_all(false, true, source, ranges, count, digests);
}
#endif

Sha256 *choose_sha256(Cpu cpu, const char **name) {
#ifdef __x86_64__
  if (cpu.avx512 && cpu.sha) return *name = "AVX-512 and SHA-NI", sha256_both;
  if (cpu.avx512) return *name = "AVX-512", sha256_avx512;
  if (cpu.sha) return *name = "SHA-NI", sha256_sha_ni;
#endif
  return *name = "OpenSSL", NULL;
}
