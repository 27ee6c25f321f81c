"""The Cortex-M3's debug hardware (ARMv7-M ARM, C1): halting, register transfer, six breakpoints and four watchpoints."""
import unicorn as uc

from cpu import BASEPRI, CONTROL, FAULTMASK, FLASH, HARD_FAULT, IPSR, LR, MSP, PC, PRIMASK, PSP, R0_TO_R12, SP, XPSR

AIRCR, DFSR, DHCSR, DCRSR, DCRDR, DEMCR = 0xE000ED0C, 0xE000ED30, 0xE000EDF0, 0xE000EDF4, 0xE000EDF8, 0xE000EDFC
RESET_REQUESTS = 0b101
HALT, STEP, REGISTER_READY, IS_HALTED, WAS_RESET = 1 << 1, 1 << 2, 1 << 16, 1 << 17, 1 << 25
BY_REQUEST, BY_BREAKPOINT, BY_WATCHPOINT, BY_VECTOR_CATCH = 1, 2, 4, 8
CATCH_RESET, CATCH_HARD_FAULT = 1, 1 << 10
WRITES_REGISTER = 1 << 16
CORE_REGISTERS = [*R0_TO_R12, SP, LR, PC, XPSR, MSP, PSP]
# One selector transfers these four, a byte each.
PACKED_SELECTOR, PACKED_REGISTERS = 20, [PRIMASK, BASEPRI, FAULTMASK, CONTROL]

FP_CTRL, BREAKPOINTS = 0xE0002000, range(0xE0002008, 0xE0002020, 4)
DWT_CTRL, WATCHPOINTS = 0xE0001000, range(0xE0001020, 0xE0001060, 16)
MASK, FUNCTION, MATCHED = 4, 8, 1 << 24
WATCHED_ACCESSES = {5: [uc.UC_MEM_READ], 6: [uc.UC_MEM_WRITE], 7: [uc.UC_MEM_READ, uc.UC_MEM_WRITE]}

# The CPU runs only when the debugger looks whether it has halted, so an idle board costs little.
INSTRUCTIONS_PER_LOOK, INSTRUCTIONS_PER_RUN = 10_000, 500


def rom_table():
    """What tells a debugger which components there are (CoreSight's identification registers)."""
    table = 0xE00FF000
    words = {}
    components = [(0xE000E000, 0xE0, 0x000), (DWT_CTRL, 0xE0, 0x002), (FP_CTRL, 0xE0, 0x003)]
    for index, (base, _, _) in enumerate(components):
        words[table + 4 * index] = (base - table) & 0xFFFFF000 | 3
    for base, kind, part in [(table, 0x10, 0x4C3), *components]:
        peripheral_id = {0xFD0: 4, 0xFE0: part & 0xFF, 0xFE4: 0xB0 | part >> 8, 0xFE8: 0x0B}
        component_id = {0xFF0: 0x0D, 0xFF4: kind, 0xFF8: 0x05, 0xFFC: 0xB1}
        words |= {base + offset: value for offset, value in (peripheral_id | component_id).items()}
    return words


class DebugUnit:
    """The bus as a debugger sees it. The board is halted when it is switched on."""

    def __init__(self, cpu):
        self.cpu = cpu
        comparators = [*BREAKPOINTS, *(base + offset for base in WATCHPOINTS for offset in (0, MASK, FUNCTION))]
        self.words = rom_table() | dict.fromkeys([AIRCR, DCRSR, DCRDR, DEMCR, *comparators], 0)
        self.words |= {DHCSR: 1 | HALT, DFSR: BY_REQUEST, FP_CTRL: len(BREAKPOINTS) << 4, DWT_CTRL: len(WATCHPOINTS) << 28}
        self.hooks = []
        self.watchpoint_has_matched = False
        # Unicorn keeps the pc exact at a fault only where something hooks memory.
        cpu.core.hook_add(uc.UC_HOOK_MEM_READ | uc.UC_HOOK_MEM_WRITE, lambda *_: None, begin=1 << 32, end=1 << 32)

    def read(self, address, size):
        if address not in self.words:
            return self.cpu.read(address, size)
        if address == DHCSR:
            self.run()
        value = self.words[address]
        if address == DHCSR:
            self.words[address] &= ~WAS_RESET
            return value | REGISTER_READY | (IS_HALTED if value & HALT else 0)
        if address - FUNCTION in WATCHPOINTS:
            self.words[address] &= ~MATCHED
        return value

    def write(self, address, size, value):
        if address not in self.words:
            self.cpu.write(address, size, value)
        elif address == DHCSR:
            self.control(value & 0xF)
        elif address == DFSR:
            self.words[DFSR] &= ~value
        elif address == DCRSR:
            self.transfer_register(value & 0x7F, value & WRITES_REGISTER)
        elif address == AIRCR and value & RESET_REQUESTS:
            self.reset()
        elif address == FP_CTRL:
            self.words[FP_CTRL] = self.words[FP_CTRL] & ~1 | value & 1
        elif address != DWT_CTRL:
            self.words[address] = value

    def halt(self, reason):
        self.words[DHCSR] |= HALT
        self.words[DFSR] |= reason
        self.cpu.core.emu_stop()

    def control(self, bits):
        was_halted = self.words[DHCSR] & HALT
        self.words[DHCSR] = self.words[DHCSR] & WAS_RESET | bits
        if bits & HALT and not was_halted:
            self.halt(BY_REQUEST)
        elif was_halted and not bits & HALT:
            self.hook_comparators()
            if bits & STEP:
                self.execute(1)
                self.halt(BY_REQUEST)

    def reset(self):
        self.cpu.reset()
        self.hook_comparators()
        self.words[DHCSR] = self.words[DHCSR] & ~HALT | WAS_RESET
        if self.words[DEMCR] & CATCH_RESET:
            self.halt(BY_VECTOR_CATCH)

    def transfer_register(self, selector, is_write):
        if selector == PACKED_SELECTOR:
            parts = [(register, 8 * index, 0xFF) for index, register in enumerate(PACKED_REGISTERS)]
        else:
            parts = [(register, 0, 0xFFFFFFFF) for register in CORE_REGISTERS[selector:selector + 1]]
        if is_write:
            for register, shift, mask in parts:
                self.cpu[register] = self.words[DCRDR] >> shift & mask
        else:
            self.words[DCRDR] = sum(self.cpu[register] << shift for register, shift, _ in parts)

    def run(self):
        for _ in range(INSTRUCTIONS_PER_LOOK // INSTRUCTIONS_PER_RUN):
            if not self.words[DHCSR] & HALT:
                self.execute(INSTRUCTIONS_PER_RUN)

    def execute(self, count):
        was_in_hard_fault = self.cpu[IPSR] == HARD_FAULT
        if self.cpu.run(count):
            self.halt(BY_BREAKPOINT)
        if self.watchpoint_has_matched:
            self.watchpoint_has_matched = False
            self.halt(BY_WATCHPOINT)
        if self.cpu[IPSR] == HARD_FAULT and not was_in_hard_fault and self.words[DEMCR] & CATCH_HARD_FAULT:
            self.halt(BY_VECTOR_CATCH)

    def hook_comparators(self):
        """Makes Unicorn call back for what the comparators now hold."""
        core = self.cpu.core
        for hook in self.hooks:
            core.hook_del(hook)
        self.hooks = [
            core.hook_add(uc.UC_HOOK_CODE, lambda *_: self.halt(BY_BREAKPOINT), begin=address, end=address)
            for address in self.breakpoint_addresses()
        ]
        if any(self.words[base + FUNCTION] & 0xF for base in WATCHPOINTS):
            self.hooks.append(core.hook_add(uc.UC_HOOK_MEM_READ | uc.UC_HOOK_MEM_WRITE, self.on_access))
            # As on the real chip, the access is made, and the CPU halts before a later instruction.
            self.hooks.append(core.hook_add(uc.UC_HOOK_CODE, lambda *_: self.watchpoint_has_matched and core.emu_stop()))
        core.ctl_remove_cache(FLASH.start, FLASH.stop)

    def breakpoint_addresses(self):
        """A comparator holds a word's address, and in its top bits which of the two halves match."""
        enabled = [self.words[address] for address in BREAKPOINTS if self.words[address] & self.words[FP_CTRL] & 1]
        return [(word & 0x1FFFFFFC) + 2 * half for word in enabled for half in (0, 1) if word >> (30 + half) & 1]

    def on_access(self, _core, access, address, *_):
        for base in WATCHPOINTS:
            ignored_bits = self.words[base + MASK]
            is_watched = access in WATCHED_ACCESSES.get(self.words[base + FUNCTION] & 0xF, [])
            if is_watched and address >> ignored_bits == self.words[base] >> ignored_bits:
                self.words[base + FUNCTION] |= MATCHED
                self.watchpoint_has_matched = True
