// The Node-API side: picks each loop's form for this processor, and checks every bound before a loop runs.
// It keeps no state of its own, so any number of threads may load it.
#include "arguments.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

// In the order of LEVELS in index.ts.
enum { LEVEL_PORTABLE, LEVEL_AVX2, LEVEL_AVX512_ONLY, LEVEL_BEST };

static Cpu detect_cpu(uint64_t level) {
  Cpu cpu = {0};
#ifdef __x86_64__
  unsigned eax, ebx = 0, ecx, edx;
  __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
  bool extensions = level == LEVEL_AVX2 || level == LEVEL_BEST;
  cpu.sse42 = level >= LEVEL_AVX2 && __builtin_cpu_supports("sse4.2");
  cpu.avx2 = level >= LEVEL_AVX2 && __builtin_cpu_supports("avx2");
  cpu.avx512 = level >= LEVEL_AVX512_ONLY && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw");
  cpu.sha = extensions && cpu.sse42 && ebx & bit_SHA;
  cpu.gfni = extensions && cpu.avx512 && __builtin_cpu_supports("gfni");
#endif
  return cpu;
}

static napi_value call_chunk(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Array source = read_bytes(&call, call.values[0]), ranges = read_ranges(&call, call.values[1], source);
  Array chunks = read_records(&call, call.values[2], sizeof(Range), NULL);
  if (call.failed) return NULL;
  int64_t count = chunk(call.data, source.data, ranges.data, ranges.count, chunks.data, chunks.count);
  return require(&call, count >= 0, "chunks out of bounds") ? number(&call, count) : NULL;
}

static napi_value call_sha256(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Array source = read_bytes(&call, call.values[0]), ranges = read_ranges(&call, call.values[1], source);
  Array digests = read_bytes(&call, call.values[2]);
  if (!require(&call, ranges.count <= digests.count / DIGEST_BYTES, "digests out of bounds")) return NULL;
  ((Sha256 *)call.data)(source.data, ranges.data, ranges.count, digests.data);
  return NULL;
}

static napi_value call_crc32c(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Array bytes = read_bytes(&call, call.values[0]);
  if (call.failed) return NULL;
  uint32_t previous = 0;
  napi_get_value_uint32(env, call.values[1], &previous);
  return number(&call, ~((Crc32c *)call.data)(~previous, bytes.data, bytes.count));
}

static napi_value call_copy(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Array source = read_bytes(&call, call.values[0]), target = read_bytes(&call, call.values[1]);
  uint64_t offset = read_index(&call, call.values[2], "target offset out of bounds");
  if (!require(&call, offset + source.count <= target.count, "target offset out of bounds")) return NULL;
  if (source.count > 0) memmove((uint8_t *)target.data + offset, source.data, source.count);
  return NULL;
}

static napi_value call_scatter(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Array source = read_bytes(&call, call.values[0]), target = read_bytes(&call, call.values[1]);
  Array records = read_records(&call, call.values[2], sizeof(Move), "moves out of bounds");
  const Move *moves = records.data;
  for (size_t i = 0; i < records.count; i++) {
    uint64_t length = moves[i].length;
    bool inside = moves[i].source + length <= source.count && moves[i].target + length <= target.count;
    require(&call, inside, "moves out of bounds");
  }
  for (size_t i = 0; i < records.count && !call.failed; i++) {
    uint8_t *to = target.data, *from = source.data;
    if (moves[i].length > 0) memmove(to + moves[i].target, from + moves[i].source, moves[i].length);
  }
  return NULL;
}

static napi_value call_multiply_shards(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Shards inputs, outputs;
  size_t length = SIZE_MAX;
  read_shards(&call, call.values[1], &inputs, &length);
  read_shards(&call, call.values[2], &outputs, &length);
  Array matrix = read_bytes(&call, call.values[0]);
  if (!require(&call, matrix.count == inputs.count * outputs.count, "matrix out of bounds")) return NULL;
  if (outputs.count > 0) multiply_shards(call.data, matrix.data, &inputs, &outputs, length);
  return NULL;
}

static napi_value call_find(napi_env env, napi_callback_info info) {
  const char *message = "search out of bounds";
  Call call = begin(env, info);
  Array bytes = read_bytes(&call, call.values[0]);
  Array patterns = read_records(&call, call.values[3], sizeof(Pattern), message);
  uint64_t from = read_index(&call, call.values[1], message), to = read_index(&call, call.values[2], message);
  const Probe *probes = patterns.data;
  for (size_t i = 0; i < patterns.count * PROBES_PER_PATTERN; i++) {
    bool inside = from == to || to + probes[i].offset <= bytes.count;
    require(&call, inside && probes[i].mask <= 0xff && probes[i].value <= 0xff, message);
  }
  if (!require(&call, from <= to && to <= bytes.count, message)) return NULL;
  return number(&call, ((Find *)call.data)(bytes.data, from, to, patterns.data, patterns.count));
}

static void add_function(napi_env env, napi_value object, const char *name, napi_callback callback, void *data) {
  napi_value function;
  napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, data, &function);
  napi_set_named_property(env, object, name, function);
}

static napi_value call_open(napi_env env, napi_callback_info info) {
  Call call = begin(env, info);
  Cpu cpu = detect_cpu(read_index(&call, call.values[0], "level out of bounds"));
  if (call.failed) return NULL;
  const char *sets[5];
  struct { const char *name; napi_callback callback; void *form; } chosen[5] = {
      {"chunk", call_chunk, choose_boundary(cpu, &sets[0])},
      {"sha256", call_sha256, choose_sha256(cpu, &sets[1])},
      {"crc32c", call_crc32c, choose_crc32c(cpu, &sets[2])},
      {"multiplyShards", call_multiply_shards, choose_combine(cpu, &sets[3])},
      {"find", call_find, choose_find(cpu, &sets[4])},
  };
  napi_value loops, instructions, set;
  napi_create_object(env, &loops);
  napi_create_object(env, &instructions);
  napi_set_named_property(env, loops, "instructions", instructions);
  for (size_t i = 0; i < sizeof chosen / sizeof *chosen; i++) {
    if (chosen[i].form) add_function(env, loops, chosen[i].name, chosen[i].callback, chosen[i].form);
    napi_create_string_utf8(env, sets[i], NAPI_AUTO_LENGTH, &set);
    napi_set_named_property(env, instructions, chosen[i].name, set);
  }
  add_function(env, loops, "copy", call_copy, NULL);
  add_function(env, loops, "scatter", call_scatter, NULL);
  return loops;
}

NAPI_MODULE_INIT() {
  add_function(env, exports, "open", call_open, NULL);
  return exports;
}
