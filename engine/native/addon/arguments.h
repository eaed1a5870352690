// Reads a call's arguments. After the first bad one an exception is pending, and the rest read as empty.
#include <node_api.h>

#include "loops.h"

typedef struct {
  napi_env env;
  napi_value values[4];
  void *data;
  bool failed;
} Call;

typedef struct {
  void *data;
  size_t count;
} Array;

static Call begin(napi_env env, napi_callback_info info) {
  Call call = {.env = env};
  size_t count = sizeof call.values / sizeof *call.values;
  napi_get_cb_info(env, info, &count, call.values, NULL, &call.data);
  return call;
}

// These two return whether all is well so far.
static bool require_type(Call *call, bool holds, const char *message) {
  if (!holds && !call->failed) napi_throw_type_error(call->env, NULL, message);
  return !(call->failed |= !holds);
}

static bool require(Call *call, bool holds, const char *message) {
  if (!holds && !call->failed) napi_throw_range_error(call->env, NULL, message);
  return !(call->failed |= !holds);
}

static Array read_array(Call *call, napi_value value, napi_typedarray_type wanted, const char *message) {
  Array array;
  napi_typedarray_type type;
  bool typed = napi_get_typedarray_info(call->env, value, &type, &array.count, &array.data, NULL, NULL) == napi_ok;
  return require_type(call, typed && type == wanted, message) ? array : (Array){0};
}

static Array read_bytes(Call *call, napi_value value) {
  return read_array(call, value, napi_uint8_array, "expected a Uint8Array");
}

// A Uint32Array, counted in records of this size. A part of one left over is an error, if there is a message.
static Array read_records(Call *call, napi_value value, size_t record_bytes, const char *message) {
  Array array = read_array(call, value, napi_uint32_array, "expected a Uint32Array");
  size_t words = record_bytes / sizeof(uint32_t);
  require(call, !message || array.count % words == 0, message);
  return (Array){array.data, array.count / words};
}

static Array read_ranges(Call *call, napi_value value, Array source) {
  Array array = read_records(call, value, sizeof(Range), "ranges out of bounds");
  const Range *ranges = array.data;
  for (size_t i = 0; i < array.count; i++) {
    require(call, (uint64_t)ranges[i].offset + ranges[i].length <= source.count, "ranges out of bounds");
  }
  return array;
}

static uint64_t read_index(Call *call, napi_value value, const char *message) {
  double number = -1;
  napi_get_value_double(call->env, value, &number);
  return require(call, number >= 0 && number < 0x1p53 && number == (uint64_t)number, message) ? number : 0;
}

// Every shard must be `*length` long. The first one sets that, if it is still SIZE_MAX.
static void read_shards(Call *call, napi_value value, Shards *shards, size_t *length) {
  uint32_t count = 0;
  require_type(call, napi_get_array_length(call->env, value, &count) == napi_ok, "expected an array of shards");
  shards->count = require(call, count <= MAX_SHARDS, "shards out of bounds") ? count : 0;
  for (size_t i = 0; i < shards->count; i++) {
    napi_value element = NULL;
    napi_get_element(call->env, value, i, &element);
    Array shard = read_bytes(call, element);
    if (*length == SIZE_MAX) *length = shard.count;
    require(call, shard.count == *length, "shards out of bounds");
    shards->data[i] = shard.data;
  }
}

static napi_value number(Call *call, double value) {
  napi_value result = NULL;
  napi_create_double(call->env, value, &result);
  return result;
}
