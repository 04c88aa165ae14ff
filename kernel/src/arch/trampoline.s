# From real mode to 64-bit mode in one step. `smp.rs` copies this to a low page, so it may
# use no address of its own, only offsets into that page.

.pushsection .rodata.trampoline, "a"
.global trampoline_start, trampoline_long_mode, trampoline_end

.code16
trampoline_start:
    cli
    cld
    mov %cs, %ax
    mov %ax, %ds
    lgdtl {GDT_POINTER}
    mov $0x20, %eax             # 64-bit page table entries
    mov %eax, %cr4
    mov {PAGE_TABLES}, %eax
    mov %eax, %cr3
    mov $0xc0000080, %ecx
    rdmsr
    or $0x900, %eax             # long mode, and the no-execute bit that the kernel's tables use
    wrmsr
    mov $0x80000011, %eax       # paging and protection together
    mov %eax, %cr0
    ljmpl *{LONG_MODE}

.code64
trampoline_long_mode:
    mov trampoline_start + {STACK}(%rip), %rsp
    movzbl trampoline_start + {CPU}(%rip), %edi
    mov trampoline_start + {MAIN}(%rip), %rsi
    xor %ebp, %ebp
    call *trampoline_start + {ENTRY}(%rip)
trampoline_end:

.popsection
