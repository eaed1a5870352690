// Works on one file through libnfs. Each line of input is "COMMAND OFFSET LENGTH", followed for "write" by the bytes.
// Each answer is a 32-bit result, followed for "read" by the bytes.
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include <nfsc/libnfs.h>

int main(int argc, char **argv) {
  struct nfs_context *nfs = nfs_init_context();
  struct nfs_url *url = argc == 2 ? nfs_parse_url_full(nfs, argv[1]) : NULL;
  struct nfsfh *file;
  if (!url || nfs_mount(nfs, url->server, url->path) || nfs_create(nfs, url->file, O_RDWR, 0644, &file)) {
    fprintf(stderr, "%s\n", nfs_get_error(nfs));
    return 1;
  }

  char line[80], command[16];
  unsigned long long offset, length;
  while (fgets(line, sizeof line, stdin) && sscanf(line, "%15s %llu %llu", command, &offset, &length) == 3) {
    char *bytes = malloc(length + 1);
    int reads = !strcmp(command, "read");
    int32_t result;
    if (reads) result = nfs_pread(nfs, file, offset, length, bytes);
    else if (!strcmp(command, "truncate")) result = nfs_ftruncate(nfs, file, offset);
    else if (!strcmp(command, "sync")) result = nfs_fsync(nfs, file);
    else result = nfs_pwrite(nfs, file, offset, fread(bytes, 1, length, stdin), bytes);
    fwrite(&result, sizeof result, 1, stdout);
    if (reads && result > 0) fwrite(bytes, 1, result, stdout);
    fflush(stdout);
    free(bytes);
  }
  return nfs_close(nfs, file) != 0;
}
