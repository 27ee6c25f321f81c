"""The board's peripherals, which fixtures/firmware/board.svd describes."""
import time

PERIPHERALS = range(0x40000000, 0x40100000)
FLASH_SIZE, FLASH_PAGE = 0x40000, 0x400

UART_DATA, UART_STATUS, UART_CONTROL = 0x4000C000, 0x4000C004, 0x4000C008
# These two let a test see how the other registers have been read.
UART_READS, UART_LAST_WIDTH = 0x4000C010, 0x4000C014
UART_READY, UART_ERRORS = 0x1, 0x6
CLOCK_MILLISECONDS = 0x40030000

# The flash controller and the identity are a Stellaris LM3S6965's, so that OpenOCD has a driver for them.
FLASH_ADDRESS, FLASH_DATA, FLASH_COMMAND = 0x400FD000, 0x400FD004, 0x400FD008
FLASH_WRITE, FLASH_ERASE = 0xA4420001, 0xA4420002
IDENTITY = {0x400FE000: 0x10010002, 0x400FE004: 0x1073402E, 0x400FE008: 0x00FF007F}


class Devices:
    def __init__(self, memory):
        self.memory = memory
        self.words = IDENTITY | {UART_STATUS: UART_READY | UART_ERRORS}
        self.received = 0

    def read(self, address, size):
        if UART_DATA <= address < UART_READS:
            self.words[UART_READS] = self.words.get(UART_READS, 0) + 1
            self.words[UART_LAST_WIDTH] = size
        if address == UART_DATA:
            # The alphabet has arrived, and each read takes a letter.
            self.received += 1
            return ord('A') + (self.received - 1) % 26
        if address == CLOCK_MILLISECONDS:
            return int(time.monotonic() * 1000) & 0xFFFFFFFF
        return self.words.get(address & ~3, 0) >> 8 * (address & 3) & (1 << 8 * size) - 1

    def write(self, address, size, value):
        if address == UART_STATUS:
            self.words[address] &= ~(value & UART_ERRORS)
        elif address == FLASH_COMMAND:
            self.program_flash(value, self.words[FLASH_ADDRESS])
        else:
            self.words[address] = value

    def program_flash(self, command, address):
        if command == FLASH_ERASE:
            self.memory.store(address, b'\xff' * FLASH_PAGE)
        elif command == FLASH_WRITE:
            # Writing can only clear bits.
            word = self.memory.read(address, 4) & self.words[FLASH_DATA]
            self.memory.store(address, word.to_bytes(4, 'little'))
