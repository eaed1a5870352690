// A tape client on libiscsi, which sends one command at a time as Linux's st driver does.
//
//   tape-client iscsi://[USER%SECRET@]HOST:PORT/TARGET/LUN [--option]... STEP...
//
//   --digest  --no-immediate-data  --initial-r2t  --name=INITIATOR
//   write BLOCK_BYTES FILE    the file in blocks of that size, and then a filemark
//   read BLOCK_BYTES FILE     up to the next filemark; "-" is standard output
//   rewind | space FILEMARKS | mark FILEMARKS | tell
//   move FROM TO              between two element addresses, on the changer's LUN
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { REWIND = 0x01, READ = 0x08, WRITE = 0x0a, WRITE_FILEMARKS = 0x10, SPACE = 0x11, READ_POSITION = 0x34 };
enum { MOVE_MEDIUM = 0xa5, SPACE_FILEMARKS = 1, FILEMARK_DETECTED = 0x0001, POSITION_BYTES = 20 };

static struct iscsi_context *iscsi;
static int lun;

static void fail(const char *what, const char *why) {
  fprintf(stderr, "tape-client: %s: %s\n", what, why);
  exit(1);
}

// Returns how many bytes were moved, or -1 at a filemark. Any other trouble ends the program.
static long run(unsigned char *cdb, int cdb_bytes, int direction, unsigned char *data, long length) {
  struct scsi_task *task = scsi_create_task(cdb_bytes, cdb, direction, length);
  struct scsi_iovec vector = {data, length};
  if (direction == SCSI_XFER_READ) scsi_task_set_iov_in(task, &vector, 1);
  if (direction == SCSI_XFER_WRITE) scsi_task_set_iov_out(task, &vector, 1);
  if (!iscsi_scsi_command_sync(iscsi, lun, task, NULL)) fail("command", iscsi_get_error(iscsi));
  if (task->residual_status == SCSI_RESIDUAL_UNDERFLOW) length -= task->residual;
  if (task->status != SCSI_STATUS_GOOD) {
    int is_notice = task->status == SCSI_STATUS_CHECK_CONDITION && task->sense.key == SCSI_SENSE_NO_SENSE;
    if (!is_notice || cdb[0] != READ) {
      fprintf(stderr, "tape-client: command %02x: status %x, sense %x/%04x\n", cdb[0], task->status, task->sense.key,
              task->sense.ascq);
      exit(1);
    }
    if (task->sense.ascq == FILEMARK_DETECTED) length = -1;
  }
  scsi_free_scsi_task(task);
  return length;
}

static long run6(int opcode, int flags, long count, int direction, unsigned char *data) {
  unsigned char cdb[6] = {opcode, flags, count >> 16, count >> 8, count};
  return run(cdb, sizeof cdb, direction, data, data ? count : 0);
}

static FILE *open_file(const char *path, const char *mode, FILE *standard) {
  FILE *file = strcmp(path, "-") ? fopen(path, mode) : standard;
  if (!file) fail(path, "cannot open it");
  setvbuf(file, NULL, _IONBF, 0);
  return file;
}

static void write_file(long block_bytes, const char *path) {
  FILE *file = open_file(path, "r", stdin);
  unsigned char *block = malloc(block_bytes);
  for (long length; (length = fread(block, 1, block_bytes, file)) > 0;) run6(WRITE, 0, length, SCSI_XFER_WRITE, block);
  if (ferror(file)) fail(path, "cannot read it");
  run6(WRITE_FILEMARKS, 0, 1, SCSI_XFER_NONE, NULL);
  free(block);
}

static void read_file(long block_bytes, const char *path) {
  FILE *file = open_file(path, "w", stdout);
  unsigned char *block = malloc(block_bytes);
  for (long length; (length = run6(READ, 0, block_bytes, SCSI_XFER_READ, block)) >= 0;) {
    if (fwrite(block, 1, length, file) != (size_t)length) fail(path, "cannot write it");
  }
  free(block);
}

static void tell(void) {
  unsigned char cdb[10] = {READ_POSITION}, position[POSITION_BYTES];
  run(cdb, sizeof cdb, SCSI_XFER_READ, position, sizeof position);
  printf("%u\n", scsi_get_uint32(position + 4));
}

static void move(int from, int to) {
  unsigned char cdb[12] = {MOVE_MEDIUM, 0, 0, 0, from >> 8, from, to >> 8, to};
  run(cdb, sizeof cdb, SCSI_XFER_NONE, NULL, 0);
}

// Returns the arguments that follow the options.
static char **log_in(char **arguments) {
  const char *address = *arguments++, *name = "iqn.2026-12.local.capstan:tape-client";
  int digest = 0, immediate_data = 1, initial_r2t = 0;
  for (; *arguments && !strncmp(*arguments, "--", 2); arguments++) {
    if (!strcmp(*arguments, "--digest")) digest = 1;
    else if (!strcmp(*arguments, "--no-immediate-data")) immediate_data = 0;
    else if (!strcmp(*arguments, "--initial-r2t")) initial_r2t = 1;
    else if (!strncmp(*arguments, "--name=", 7)) name = *arguments + 7;
    else fail(*arguments, "unknown option");
  }
  iscsi = iscsi_create_context(name);
  struct iscsi_url *url = iscsi_parse_full_url(iscsi, address);
  if (!url) fail(address, iscsi_get_error(iscsi));
  lun = url->lun;
  iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
  iscsi_set_header_digest(iscsi, digest ? ISCSI_HEADER_DIGEST_CRC32C : ISCSI_HEADER_DIGEST_NONE);
  iscsi_set_immediate_data(iscsi, immediate_data);
  iscsi_set_initial_r2t(iscsi, initial_r2t);
  iscsi_set_noautoreconnect(iscsi, 1);
  if (iscsi_full_connect_sync(iscsi, url->portal, lun)) fail("login", iscsi_get_error(iscsi));
  return arguments;
}

int main(int count, char **arguments) {
  if (count < 2) fail("usage", "tape-client URL [--option]... STEP...");
  for (char **step = log_in(arguments + 1); *step;) {
    const char *name = *step++;
    int has_one = step[0] != NULL, has_two = has_one && step[1] != NULL;
    if (!strcmp(name, "rewind")) run6(REWIND, 0, 0, SCSI_XFER_NONE, NULL);
    else if (!strcmp(name, "tell")) tell();
    else if (has_one && !strcmp(name, "space")) run6(SPACE, SPACE_FILEMARKS, atol(*step++), SCSI_XFER_NONE, NULL);
    else if (has_one && !strcmp(name, "mark")) run6(WRITE_FILEMARKS, 0, atol(*step++), SCSI_XFER_NONE, NULL);
    else if (has_two && !strcmp(name, "write")) write_file(atol(step[0]), step[1]), step += 2;
    else if (has_two && !strcmp(name, "read")) read_file(atol(step[0]), step[1]), step += 2;
    else if (has_two && !strcmp(name, "move")) move(atoi(step[0]), atoi(step[1])), step += 2;
    else fail(name, "unknown step, or too few arguments");
  }
  iscsi_logout_sync(iscsi);
  return 0;
}
