"""A JTAG port (IEEE 1149.1), and behind it the debug port and memory access port of Arm's ADIv5."""

# The next state, for TMS low and high.
NEXT_STATE = {
    'reset': ('idle', 'reset'),
    'idle': ('idle', 'select-dr'),
    'select-dr': ('capture-dr', 'select-ir'),
    'select-ir': ('capture-ir', 'reset'),
}
for side in ('dr', 'ir'):
    NEXT_STATE |= {
        f'capture-{side}': (f'shift-{side}', f'exit1-{side}'),
        f'shift-{side}': (f'shift-{side}', f'exit1-{side}'),
        f'exit1-{side}': (f'pause-{side}', f'update-{side}'),
        f'pause-{side}': (f'pause-{side}', f'exit2-{side}'),
        f'exit2-{side}': (f'shift-{side}', f'update-{side}'),
        f'update-{side}': ('idle', 'select-dr'),
    }

ABORT, DP_ACCESS, AP_ACCESS, IDCODE = 0x8, 0xA, 0xB, 0xE
TAP_ID = 0x4BA00477
ACCEPTED = 0b010
# remote_bitbang sends "R" to read TDO, and a digit whose bits are the other three wires.
READ_TDO, ALL_LOW, ALL_HIGH = b'R07'
TCK, TMS, TDI = 4, 2, 1


class Tap:
    def __init__(self, port):
        self.port = port
        self.state, self.instruction = 'reset', IDCODE
        self.shifted, self.length = 0, 1
        self.clock = 0
        self.result = 0

    def run(self, commands):
        answers = bytearray()
        for command in commands:
            if command == READ_TDO:
                answers.append(ALL_LOW + (self.shifted & 1))
            elif ALL_LOW <= command <= ALL_HIGH:
                if command & TCK and not self.clock:
                    self.tick(bool(command & TMS), command & TDI)
                self.clock = command & TCK
        return answers

    def tick(self, tms, tdi):
        if self.state in ('shift-dr', 'shift-ir'):
            self.shifted = self.shifted >> 1 | tdi << (self.length - 1)
            if not tms:
                return
        self.state = NEXT_STATE[self.state][tms]
        if self.state == 'reset':
            self.instruction = IDCODE
        elif self.state == 'capture-ir':
            self.shifted, self.length = 1, 4
        elif self.state == 'update-ir':
            self.instruction = self.shifted
        elif self.state == 'capture-dr':
            self.shifted, self.length = self.captured()
        elif self.state == 'update-dr' and self.instruction in (DP_ACCESS, AP_ACCESS):
            access = self.port.access_dp if self.instruction == DP_ACCESS else self.port.access_ap
            is_read = self.shifted & 1
            self.result = access((self.shifted & 0b110) << 1, None if is_read else self.shifted >> 3) or 0

    def captured(self):
        if self.instruction == IDCODE:
            return TAP_ID, 32
        if self.instruction in (ABORT, DP_ACCESS, AP_ACCESS):
            return self.result << 3 | ACCEPTED, 35
        return 0, 1


DP_ID, DP_CONTROL, DP_SELECT = 0x0, 0x4, 0x8
POWER_REQUESTS, STICKY_ERROR = 0x50000000, 0x20
AP_CONTROL, AP_ADDRESS, AP_DATA, AP_BANKED_DATA = 0x0, 0x4, 0xC, range(0x10, 0x20)
AP_CONSTANTS = {0xF8: 0xE00FF003, 0xFC: 0x24770011}  # Where the ROM table is, and "an AHB access port".
AP_SIZE, AP_INCREMENTS, AP_PACKED, AP_ENABLED = 0x3, 0x10, 0x20, 0x40


class DebugPort:
    """An access is a read where `value` is None."""

    def __init__(self, bus):
        self.bus = bus
        self.power = self.error = self.selected = 0
        self.control = self.address = 0

    def access_dp(self, register, value):
        if value is None:
            status = self.power | self.power << 1 | self.error
            return {DP_ID: 0x2BA01477, DP_CONTROL: status, DP_SELECT: self.selected}.get(register)
        if register == DP_CONTROL:
            self.power = value & POWER_REQUESTS
            self.error &= ~value
        elif register == DP_SELECT:
            self.selected = value

    def access_ap(self, register, value):
        if self.selected >> 24 or self.error:
            return 0
        register |= self.selected & 0xF0
        if register == AP_CONTROL:
            self.control = self.control if value is None else value & ~AP_PACKED
            return self.control | AP_ENABLED
        if register == AP_ADDRESS:
            self.address = self.address if value is None else value
            return self.address
        if register in AP_BANKED_DATA:
            return self.transfer(self.address & ~0xF | register & 0xC, 4, value)
        if register != AP_DATA:
            return AP_CONSTANTS.get(register)
        size = 1 << (self.control & AP_SIZE)
        result = self.transfer(self.address, size, value)
        if self.control & AP_INCREMENTS and not self.error:
            self.address += size
        return result

    def transfer(self, address, size, value):
        """Bytes travel in the lanes that their address gives them."""
        lane = 8 * (address & 3)
        try:
            if value is None:
                return self.bus.read(address, size) << lane
            self.bus.write(address, size, value >> lane & (1 << 8 * size) - 1)
        except LookupError:
            self.error = STICKY_ERROR
