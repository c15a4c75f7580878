"""The spidev and GPIO character devices: answers the ioctls that kernel_shim.c forwards."""

import contextlib
import errno
import math
import os
import select
import socket
import struct
from dataclasses import dataclass

SPI_MESSAGE, SPI_SETTINGS = 0, {1: "mode", 3: "bits", 4: "speed_hz"}
CHIP_INFO, LINE_INFO, GET_LINE, GET_VALUES, SET_VALUES = 0x01, 0x05, 0x07, 0x0E, 0x0F
OUTPUT, EDGE_FALLING, PULL_UP = 1 << 3, 1 << 5, 1 << 8
OUTPUT_VALUES_ATTRIBUTE = 2
FALLING_EVENT = 2
LINES = 54
LONGEST_REST_S = 0.004
OVERSLEEP_S = 0.001
TRANSFER_S = 0.0003
TELL_WHEN_BACK, IS_BACK = struct.pack("i", -1), b"\0"
LONGEST_WAIT_S = 0.25  # For a late program. After that it has stopped reading, and time goes on.
# As on a Pi 5 with an early kernel, the header is not the first chip.
GPIO_CHIPS = {"gpiochip0": b"gpio-brcmstb@107d508500", "gpiochip4": b"pinctrl-rp1"}


@dataclass
class LineRequest:
    pins: tuple[int, ...]
    flags: int
    events: int  # The pipe's end that we write.
    edges: int = 0


class Kernel:
    def __init__(self, folder, chip, clock, time_waits):
        self.chip, self.clock, self._time_waits = chip, clock, time_waits
        self._waited_s = 0.0
        self.held_until_s = {}  # By pin, of the buttons that are down.
        self.changes = []  # Of the output lines: time, pin, level.
        self._spi = {"mode": 0, "bits": 8, "speed_hz": 125_000_000}
        self._listeners, self._clients = {}, {}
        for name in ("spidev0.0", *GPIO_CHIPS):
            (folder / name).touch()
            listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            listener.bind(str(folder / f"{name}.socket"))
            listener.listen()
            self._listeners[listener] = name

    def serve_until_readable(self, control):
        while True:
            now_s = self.clock.now_s()
            wait_s = min(max(0.0, self.chip.next_edge_s - now_s), LONGEST_REST_S)
            if self._time_waits:
                self._allow_time(now_s, now_s + wait_s + OVERSLEEP_S)
            ready = select.select([*self._clients, *self._listeners, control], [], [], wait_s)[0]
            while (edge_s := self.chip.next_edge_s) <= self.clock.now_s():
                if self.chip.pass_edge():
                    self.fall(self.chip.edge_pin, edge_s)
            for link in ready:
                if link is control:
                    return
                if link in self._listeners:
                    self._clients[link.accept()[0]] = self._listeners[link]
                else:
                    self._listen_to(link)

    def fall(self, pin, time_s):
        for request in self._requests_for(pin):
            if request.flags & EDGE_FALLING:
                request.edges += 1
                fields = (int(time_s * 1e9), FALLING_EVENT, pin, request.edges, request.edges)
                with contextlib.suppress(BlockingIOError, BrokenPipeError):
                    os.write(request.events, struct.pack("QIIII24x", *fields))

    def _allow_time(self, now_s, until_s):
        stood_s = self.clock.allow(min(until_s, self.chip.host_due_s))
        self._waited_s = self._waited_s + stood_s if now_s >= self.chip.host_due_s else 0.0
        if self._waited_s > LONGEST_WAIT_S:
            self.chip.host_due_s = math.inf

    def _requests_for(self, pin):
        requests = self._clients.values()
        return [found for found in requests if isinstance(found, LineRequest) and pin in found.pins]

    def _listen_to(self, link):
        with contextlib.suppress(ConnectionError):
            if message := link.recv(8192):
                if message != IS_BACK:
                    self._answer(link, message)
                return
        device = self._clients.pop(link)
        link.close()
        if isinstance(device, LineRequest):
            os.close(device.events)

    def _answer(self, link, message):
        device = self._clients[link]
        request, time_ns = struct.unpack_from("QQ", message)
        ioctl = self._spi_ioctl if device == "spidev0.0" else self._gpio_ioctl
        try:
            reply, passed = ioctl(device, request, message[16:], self.clock.of(time_ns / 1e9))
        except OSError as error:
            link.send(struct.pack("i", error.errno))
            return
        if passed:
            socket.send_fds(link, [bytes(4) + reply], passed)
            for descriptor in passed:
                os.close(descriptor)
        elif self._time_waits:
            self.clock.allow(self.clock.now_s() + TRANSFER_S)
            link.send(TELL_WHEN_BACK + reply)
            select.select([link], [], [], LONGEST_WAIT_S)
        else:
            link.send(bytes(4) + reply)

    def _spi_ioctl(self, _device, request, argument, now_s):
        number, is_read = request & 0xFF, request >> 31
        if number == SPI_MESSAGE:
            speed_hz, hold_us = struct.unpack_from("IH", argument, 20)
            settings = (self._spi["mode"], speed_hz or self._spi["speed_hz"], hold_us)
            return self.chip.transfer(argument[32:], now_s, *settings), ()
        if not is_read:
            self._spi[SPI_SETTINGS[number]] = int.from_bytes(argument, "little")
        return self._spi[SPI_SETTINGS[number]].to_bytes(len(argument), "little"), ()

    def _gpio_ioctl(self, device, request, argument, now_s):
        number = request & 0xFF
        if number == CHIP_INFO:
            return struct.pack("32s32sI", device.encode(), GPIO_CHIPS[device], LINES), ()
        if number == LINE_INFO and struct.unpack_from("I", argument, 64)[0] < LINES:
            return argument, ()
        if number == GET_LINE and device == "gpiochip4":
            return argument, self._request_lines(argument, now_s)
        if number == GET_VALUES:
            bits = sum(self._level(device, pin, now_s) << i for i, pin in enumerate(device.pins))
            return struct.pack("Q", bits) + argument[8:], ()
        if number == SET_VALUES and device.flags & OUTPUT:
            self._drive(device.pins, *struct.unpack("QQ", argument), now_s)
            return argument, ()
        raise OSError(errno.EINVAL, "")

    def _request_lines(self, argument, now_s):
        pins = struct.unpack_from(f"{struct.unpack_from('I', argument, 560)[0]}I", argument)
        if any(self._requests_for(pin) for pin in pins):
            raise OSError(errno.EBUSY, "")
        flags, count = struct.unpack_from("QI", argument, 288)
        attributes = list(struct.iter_unpack("I4xQQ", argument[320 : 320 + 24 * count]))
        for kind, value, mask in attributes:
            if kind == OUTPUT_VALUES_ATTRIBUTE:
                self._drive(pins, value, mask, now_s)
            elif kind == 1:  # Flags for some of the lines; ours are all alike.
                flags = value
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._clients[ours] = LineRequest(pins, flags, writing)
        return reading, theirs.detach()

    def _level(self, request, pin, now_s):
        level = False if now_s < self.held_until_s.get(pin, 0) else self.chip.level(pin, now_s)
        return bool(request.flags & PULL_UP) if level is None else level

    def _drive(self, pins, bits, mask, now_s):
        for index, pin in enumerate(pins):
            if mask >> index & 1:
                self.changes.append((now_s, pin, bool(bits >> index & 1)))
                self.chip.drive(pin, bool(bits >> index & 1), now_s)
