// What a DLL needs when it is linked without the C runtime, which takes minutes to build.
#pragma once

extern "C" {
int _fltused = 0;
int _DllMainCRTStartup(void*, u32, void*) { return 1; }

void* memcpy(void* to, const void* from, u64 size) {
  for (u64 k = 0; k < size; k++) ((volatile u8*)to)[k] = ((const u8*)from)[k];
  return to;
}
void* memset(void* to, int byte, u64 size) {
  for (u64 k = 0; k < size; k++) ((volatile u8*)to)[k] = u8(byte);
  return to;
}

// Windows grows a stack one page at a time, so a large frame first touches each page in order.
#ifdef __x86_64__
__attribute__((naked)) void __chkstk() {
  asm("push %rcx; push %rax; lea 24(%rsp), %rcx;"
      "1: cmp $4096, %rax; jb 2f; sub $4096, %rcx; test %rcx, (%rcx); sub $4096, %rax; jmp 1b;"
      "2: sub %rax, %rcx; test %rcx, (%rcx); pop %rax; pop %rcx; ret");
}
#else
__attribute__((naked)) void __chkstk() {
  asm("lsl x16, x15, #4\n mov x17, sp\n"
      "1: sub x17, x17, #4096\n subs x16, x16, #4096\n ldr xzr, [x17]\n b.gt 1b\n ret");
}
#endif
}
