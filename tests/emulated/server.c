// Runs kernels for tests/emulated/__main__.py, which writes requests to its stdin. Each is a library's path, and
// then its kernel's arguments, as blocks of bytes. The blocks go back on stdout when the kernel has run.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>
#define FIND(path, name) GetProcAddress(LoadLibraryA(path), name)
#else
#include <dlfcn.h>
#define FIND(path, name) dlsym(dlopen(path, RTLD_NOW), name)
#endif

enum { MOST_BLOCKS = 64 };

static uint64_t read_number(void) {
  uint64_t number;
  if (fread(&number, sizeof number, 1, stdin) != 1) exit(0);
  return number;
}

int main(void) {
#ifdef _WIN32
  _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
#endif
  for (;;) {
    void* blocks[MOST_BLOCKS];
    uint64_t sizes[MOST_BLOCKS];
    const int count = read_number();
    for (int k = 0; k < count; k++) {
      sizes[k] = read_number(), blocks[k] = calloc(sizes[k] + 1, 1);
      if (fread(blocks[k], 1, sizes[k], stdin) != sizes[k]) return 1;
    }
    void (*call)(void**) = (void (*)(void**))FIND(blocks[0], blocks[1]);
    if (!call) return 2;
    call(blocks + 2);
    for (int k = 0; k < count; k++) fwrite(blocks[k], 1, sizes[k], stdout), free(blocks[k]);
    fflush(stdout);
  }
}
