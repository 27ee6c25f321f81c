"""A Cortex-M3 with its memory. Unicorn runs the instructions; exceptions (ARMv7-M ARM, B1.5) are taken here."""
import struct

import unicorn as uc
from unicorn import arm_const as arm

from devices import Devices, FLASH_SIZE, PERIPHERALS

FLASH, RAM, SYSTEM = range(0, FLASH_SIZE), range(0x20000000, 0x20010000), range(0xE0000000, 0xE0100000)
R0_TO_R12 = [getattr(arm, f'UC_ARM_REG_R{number}') for number in range(13)]
SP, LR, PC, XPSR = arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR, arm.UC_ARM_REG_PC, arm.UC_ARM_REG_XPSR
MSP, PSP, IPSR, CONTROL = arm.UC_ARM_REG_MSP, arm.UC_ARM_REG_PSP, arm.UC_ARM_REG_IPSR, arm.UC_ARM_REG_CONTROL
PRIMASK, BASEPRI, FAULTMASK = arm.UC_ARM_REG_PRIMASK, arm.UC_ARM_REG_BASEPRI, arm.UC_ARM_REG_FAULTMASK
STACKED = [*R0_TO_R12[:4], R0_TO_R12[12], LR, PC, XPSR]
THUMB, REALIGNED, EXCEPTION_NUMBER = 1 << 24, 1 << 9, 0x1FF
USES_PSP = 0x2
RETURN_TO_HANDLER, RETURN_TO_MSP, RETURN_TO_PSP = 0xFFFFFFF1, 0xFFFFFFF9, 0xFFFFFFFD

CPUID, ICSR, VTOR, SHCSR = 0xE000ED00, 0xE000ED04, 0xE000ED08, 0xE000ED24
CFSR, HFSR, BFAR = 0xE000ED28, 0xE000ED2C, 0xE000ED38
PEND_SV_SET, FORCED = 1 << 28, 1 << 30
HARD_FAULT, BUS_FAULT, USAGE_FAULT, SV_CALL, PEND_SV = 3, 5, 6, 11, 14
ENABLE_BITS = {BUS_FAULT: 1 << 17, USAGE_FAULT: 1 << 18}
IBUSERR, PRECISERR, BFARVALID, UNDEFINSTR, INVSTATE = 1 << 8, 1 << 9, 1 << 15, 1 << 16, 1 << 17

# Unicorn's own numbers for what an instruction raises.
RAISED_SVC, RAISED_BKPT = 2, 7
NEVER = 0xFFFFFFFF


class Cpu:
    def __init__(self, image):
        self.core = core = uc.Uc(uc.UC_ARCH_ARM, uc.UC_MODE_THUMB | uc.UC_MODE_MCLASS)
        self.devices = Devices(self)
        core.mem_map(FLASH.start, len(FLASH), uc.UC_PROT_READ | uc.UC_PROT_EXEC)
        core.mem_map(RAM.start, len(RAM))
        for region in (PERIPHERALS, SYSTEM):
            core.mmio_map(
                region.start, len(region),
                lambda _, offset, size, base: self.read(base + offset, size), region.start,
                lambda _, offset, size, value, base: self.write(base + offset, size, value), region.start,
            )
        core.hook_add(uc.UC_HOOK_INTR, self.on_raised)
        core.hook_add(uc.UC_HOOK_MEM_INVALID, self.on_bad_access)
        self.pend_sv_hook = None
        self.store(0, image.ljust(FLASH_SIZE, b'\xff'))
        self.reset()

    def __getitem__(self, register):
        return self.core.reg_read(register)

    def __setitem__(self, register, value):
        # Unicorn takes an even pc for a switch to the Arm instruction set.
        self.core.reg_write(register, value | 1 if register == PC else value)

    def reset(self):
        self.system = {CPUID: 0x412FC231}
        for register in (IPSR, CONTROL, PRIMASK, BASEPRI, FAULTMASK):
            self[register] = 0
        self[SP], self[PC], self[LR] = self.read(0, 4) & ~3, self.read(4, 4), 0xFFFFFFFF

    # The bus. An address with nothing behind it raises LookupError.

    def read(self, address, size):
        if address in PERIPHERALS:
            return self.devices.read(address, size)
        if address in SYSTEM:
            active = self[IPSR] if address & ~3 == ICSR else 0
            return (self.system.get(address & ~3, 0) | active) >> 8 * (address & 3) & (1 << 8 * size) - 1
        if address in FLASH or address in RAM:
            return int.from_bytes(self.core.mem_read(address, size), 'little')
        raise LookupError(address)

    def write(self, address, size, value):
        if address in PERIPHERALS:
            self.devices.write(address, size, value)
        elif address in (CFSR, HFSR):
            self.system[address] = self.system.get(address, 0) & ~value
        elif address in SYSTEM:
            self.system[address] = value
            if address == ICSR and value & PEND_SV_SET:
                self.watch_for_pend_sv()
        elif address in RAM:
            self.store(address, value.to_bytes(size, 'little'))
        elif address not in FLASH:
            raise LookupError(address)

    def store(self, address, data):
        self.core.mem_write(address, data)
        self.core.ctl_remove_cache(address, address + len(data))

    # Running

    def on_raised(self, core, number, _):
        self.raised = number
        core.emu_stop()

    def on_bad_access(self, _core, access, address, *_):
        self.bad_access = (access in (uc.UC_MEM_FETCH_UNMAPPED, uc.UC_MEM_FETCH_PROT), address)
        return False

    def can_take_pend_sv(self):
        return self.system.get(ICSR, 0) & PEND_SV_SET and not (self[IPSR] or self[PRIMASK] or self[BASEPRI])

    def watch_for_pend_sv(self):
        """Ends the run as soon as the exception can be taken. Code is translated anew, so that it calls the hook."""
        if self.pend_sv_hook is None:
            self.pend_sv_hook = self.core.hook_add(uc.UC_HOOK_CODE, lambda core, *_: self.can_take_pend_sv() and core.emu_stop())
            self.core.ctl_remove_cache(FLASH.start, FLASH.stop)

    def run(self, count):
        """Runs up to `count` instructions, and no further than an exception. Returns whether it is at a BKPT."""
        if self.can_take_pend_sv():
            self.core.hook_del(self.pend_sv_hook)
            self.pend_sv_hook = None
            self.system[ICSR] = 0
            return self.enter(PEND_SV)
        self.raised = self.bad_access = None
        is_undefined = False
        try:
            self.core.emu_start(self[PC] | 1, NEVER, count=count)
        except uc.UcError:
            is_undefined = True
        if self[IPSR] and self[PC] >= RETURN_TO_HANDLER & ~1:
            self.leave(self[PC] | 1)
        elif self.raised == RAISED_BKPT:
            return True
        elif self.raised == RAISED_SVC:
            self.enter(SV_CALL)
        elif self.bad_access and not self.bad_access[0]:
            self.system[BFAR] = self.bad_access[1]
            self.fault(BUS_FAULT, PRECISERR | BFARVALID)
        elif self.bad_access or self.raised:
            self.fault(BUS_FAULT, IBUSERR)
        elif is_undefined:
            self.fault(USAGE_FAULT, UNDEFINSTR if self[XPSR] & THUMB else INVSTATE)

    def fault(self, exception, status):
        self.system[CFSR] = self.system.get(CFSR, 0) | status
        if not self.system.get(SHCSR, 0) & ENABLE_BITS[exception]:
            self.system[HFSR], exception = FORCED, HARD_FAULT
        # A fault that cannot be handled locks the CPU up where it is.
        if self[IPSR] != HARD_FAULT and self[SP] - 4 in RAM and self[SP] - 36 in RAM:
            self.enter(exception)

    def enter(self, exception):
        words = [self[register] for register in STACKED]
        words[-1] |= REALIGNED if self[SP] & 4 else 0
        self[SP] = (self[SP] & ~7) - 4 * len(words)
        self.store(self[SP], struct.pack('<8I', *words))
        self[LR] = RETURN_TO_HANDLER if self[IPSR] else RETURN_TO_PSP if self[CONTROL] & USES_PSP else RETURN_TO_MSP
        self[CONTROL] &= ~USES_PSP
        self[IPSR] = exception
        self[PC] = self.read(self.system.get(VTOR, 0) + 4 * exception, 4)

    def leave(self, how):
        stack = self[PSP if how == RETURN_TO_PSP else SP]
        words = struct.unpack('<8I', self.core.mem_read(stack, 4 * len(STACKED)))
        self[IPSR] = words[-1] & EXCEPTION_NUMBER
        if how == RETURN_TO_PSP:
            self[CONTROL] |= USES_PSP
        for register, word in zip(STACKED, words):
            self[register] = word
        self[SP] = stack + 4 * len(words) + (4 if words[-1] & REALIGNED else 0)
