# Every trap builds a `Registers` on the kernel stack and calls Rust. See `entry.rs`.
# The .cfi lines tell a debugger where the interrupted code's registers are.

.pushsection .text.entry, "ax"

.macro push_registers
    .irp register, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
        push \register
    .endr
.endm

.macro pop_registers
    .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
        pop \register
    .endr
.endm

.macro begin name
    .global \name
    .type \name, @function
\name:
    .cfi_startproc simple
    .cfi_signal_frame
    .cfi_def_cfa rsp, 0
    .set slot, 0
    .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
        .cfi_offset \register, slot
        .set slot, slot + 8
    .endr
    .cfi_offset rip, {CS} - 8
    .cfi_offset rsp, {CS} + 16
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

# The CPU pushes an error code for some vectors only. The stubs even that out.
.balign {STUB_BYTES}
.global trap_stubs
.type trap_stubs, @function
trap_stubs:
# A debugger that steps an instruction which faults stops at a stub. Told where the stub returns
# to, it takes the fault for a call, and steps over it.
.cfi_startproc simple
.cfi_offset rip, 0
.cfi_offset rsp, 24
.set vector, 0
.rept 256
    .balign {STUB_BYTES}
    .if !(vector == 8 || (vector >= 10 && vector <= 14) || vector == 17 || vector == 21 || vector == 29 || vector == 30)
        .cfi_def_cfa rsp, 0
        push 0
    .endif
    .cfi_def_cfa rsp, 8
    .byte 0x68          # push, with a 32-bit operand
    .long vector
    .cfi_def_cfa rsp, 16
    .if vector == 2 || vector == 8 || vector == 18
        jmp emergency_entry
    .else
        jmp trap_entry
    .endif
    .set vector, vector + 1
.endr
end trap_stubs

begin trap_entry
    push_registers
    push 2              # The interrupted code may have set the direction or alignment flag.
    popfq
    test byte ptr [rsp + {CS}], 3
    jz 1f
    swapgs
    jmp from_ring_3
1:  mov rdi, rsp
    call {trap_from_kernel}
    jmp return_by_iret
end trap_entry

# These three have stacks of their own and can strike anywhere, so they leave GS alone.
begin emergency_entry
    push_registers
    cld
    mov rdi, rsp
    call {emergency}
    jmp return_by_iret
end emergency_entry

# `syscall` changes no stack and pushes nothing, so we push what a trap would have.
begin syscall_entry
    swapgs
    mov gs:[{USER_STACK}], rsp
    mov rsp, gs:[{TRAP_STACK}]
    push {USER_DATA}
    push qword ptr gs:[{USER_STACK}]
    push r11            # the flags
    push {USER_CODE}
    push rcx            # the return address
    push rax            # the call's number
    push {SYSTEM_CALL}
    push_registers
end syscall_entry

begin from_ring_3
    mov rdi, rsp
    mov rsi, [rsp + {FRAME}]
    call [rsp + {FRAME} + 8]
    cmp al, {SYSRET}
    jne 1f
    pop_registers
    mov rsp, [rsp + 40]
    swapgs
    sysretq
1:  jb leave_ring_3
    swapgs
return_by_iret:
    pop_registers
    add rsp, 16
    iretq
end from_ring_3

# enter_ring_3(registers, handler, callback)
.global enter_ring_3
enter_ring_3:
    .irp register, rbp, rbx, r12, r13, r14, r15
        push \register
    .endr
    pushfq
    push rdx
    push rsi
    cli
    mov gs:[{TRAP_STACK}], rsp
    sub rsp, {FRAME}
    mov rsi, rdi
    mov rdi, rsp
    mov ecx, {FRAME} / 8
    rep movsq
    jmp from_ring_3     # As if it had trapped, so that the handler has the first word too.
leave_ring_3:
    add rsp, {FRAME} + 16
    popfq
    .irp register, r15, r14, r13, r12, rbx, rbp
        pop \register
    .endr
    ret

.popsection
