"""A customer: `sender.py ADDRESS=PACKETS_A_SECOND ...` sends UDP flows until it is ended."""

import socket
import sys
import time

PORT = 9
PAYLOAD = 8900
"""In jumbo frames, few packets outweigh OSPF's hellos as real traffic does."""
FRAME = PAYLOAD + 8 + 20 + 14
"""With the headers of UDP, IP and Ethernet, which the counters include."""
_FLOWS = 250


def main():
    rates = {address: float(rate) for address, rate in (each.split("=") for each in sys.argv[1:])}
    sockets = []
    # The first only listens, so that what arrives is dropped without an ICMP error.
    for port in (PORT, *range(20_000, 20_000 + _FLOWS)):
        sockets.append(socket.socket(type=socket.SOCK_DGRAM))
        sockets[-1].bind(("", port))
    sent = dict.fromkeys(rates, 0)
    started = time.monotonic()
    while True:
        time.sleep(0.05)
        for address, rate in rates.items():
            due = int(rate * (time.monotonic() - started))
            for number in range(sent[address], due):
                sockets[1 + number % _FLOWS].sendto(bytes(PAYLOAD), (address, PORT))
            sent[address] = due


if __name__ == "__main__":
    main()
