"""A simulated microcontroller on the end of a JTAG cable, for the real OpenOCD to drive through remote_bitbang.

    OpenOCD -> jtag.py (the cable and the debug port) -> debug_unit.py (halting, breakpoints, watchpoints)
            -> cpu.py (a Cortex-M3, run by Unicorn) -> devices.py (flash controller, UART, clock)

Usage: board.py [FLASH-IMAGE]. It prints the loopback port that it listens on, and ends with its one connection.
"""
import socket
import sys

sys.dont_write_bytecode = True

from cpu import Cpu
from debug_unit import DebugUnit
from jtag import DebugPort, Tap


def main():
    image = open(sys.argv[1], 'rb').read() if len(sys.argv) > 1 else b''
    tap = Tap(DebugPort(DebugUnit(Cpu(image))))
    server = socket.create_server(('127.0.0.1', 0))
    print('port', server.getsockname()[1], flush=True)
    cable, _ = server.accept()
    cable.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while commands := cable.recv(65536):
        cable.sendall(tap.run(commands))


main()
