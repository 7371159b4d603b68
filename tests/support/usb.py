"""A simulated PS3 adaptor behind the kernel's usbfs ioctls, for programs that use the real libusb.

umockdev makes the device's files, and passes each ioctl of a program that runs with `environment`
to `_ioctl`. Its library is called through ctypes, which spares us the GObject bindings.
"""

import ctypes
import ctypes.util
import errno
import os
import struct
import time
from ctypes import c_char_p, c_int, c_long, c_size_t, c_uint, c_ulong, c_void_p

import pytest

needs_umockdev = pytest.mark.skipif(
    not ctypes.util.find_library("umockdev"), reason="umockdev is not installed"
)

_NODE = b"/dev/bus/usb/001/002"
_DESCRIPTORS = (
    "12011001ff000040 4c05ea02 000100000001"  # the device, 054c:02ea
    "090227000101008064 0904000003ff000000"  # one configuration, with one interface
    "07058102400000 07050202400000 0705830301000a"  # bulk in, bulk out, interrupt
).replace(" ", "")
_DEVICE = f"""P: /devices/usb1/1-1
N: bus/usb/001/002
E: SUBSYSTEM=usb
E: DEVTYPE=usb_device
E: DEVNAME=/dev/bus/usb/001/002
E: BUSNUM=001
E: DEVNUM=002
A: busnum=1\\n
A: devnum=2\\n
A: speed=12\\n
A: bConfigurationValue=1\\n
H: descriptors={_DESCRIPTORS}
""".encode()
_SUBMIT, _DISCARD, _REAP, _CLAIM, _RELEASE = 10, 11, 13, 15, 16  # numbers of USBDEVFS ioctls


class _Urb(ctypes.Structure):
    _fields_ = (
        *(("type", ctypes.c_ubyte), ("endpoint", ctypes.c_ubyte), ("status", c_int)),
        *(("flags", c_uint), ("buffer", c_void_p), ("length", c_int), ("actual_length", c_int)),
        *(("start_frame", c_int), ("packets", c_int), ("errors", c_int), ("signal", c_uint)),
        ("context", c_void_p),
    )


_SIGNATURES = {
    "testbed_new": (c_void_p,),
    "testbed_get_root_dir": (c_char_p, c_void_p),
    "testbed_add_from_string": (c_int, c_void_p, c_char_p, c_void_p),
    "testbed_attach_ioctl": (c_int, c_void_p, c_char_p, c_void_p, c_void_p),
    "testbed_detach_ioctl": (c_int, c_void_p, c_char_p, c_void_p),
    "ioctl_base_new": (c_void_p,),
    "ioctl_client_get_request": (c_ulong, c_void_p),
    "ioctl_client_get_arg": (c_void_p, c_void_p),
    "ioctl_client_complete": (None, c_void_p, c_long, c_int),
    "ioctl_data_resolve": (c_void_p, c_void_p, c_size_t, c_size_t, c_void_p),
    "ioctl_data_retrieve": (None, c_void_p, c_void_p, c_void_p),
    "ioctl_data_update": (None, c_void_p, c_size_t, c_char_p, c_int),
    "ioctl_data_set_ptr": (c_int, c_void_p, c_size_t, c_void_p),
}
_HANDLER = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
_KEPT_ALIVE = []  # umockdev's thread may call a handler after its test has ended


class UsbBus:
    def __init__(self, adaptor=None):
        self.adaptor = adaptor  # None makes every transfer fail as if it were unplugged
        self.claim_error = 0
        self._replies, self._waiting, self._done = [], [], []
        self._library = ctypes.CDLL(ctypes.util.find_library("umockdev"))
        self._testbed = self._call("testbed_new")
        os.unsetenv("UMOCKDEV_DIR")
        self.environment = {
            "LD_PRELOAD": "libumockdev-preload.so.0",
            "UMOCKDEV_DIR": self._call("testbed_get_root_dir", self._testbed).decode(),
        }
        # umockdev would answer the ioctls of every other device too, /dev/fuse among them.
        os.unlink(f"{self.environment['UMOCKDEV_DIR']}/ioctl/_default")
        self._handler = None
        if adaptor:
            self._attach()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._handler:
            self._call("testbed_detach_ioctl", self._testbed, _NODE, None)
        self._library.g_object_unref(c_void_p(self._testbed))

    def _attach(self):
        assert self._call("testbed_add_from_string", self._testbed, _DEVICE, None)
        self._handler, callback = self._call("ioctl_base_new"), _HANDLER(self._on_ioctl)
        _KEPT_ALIVE.append(callback)
        self._library.g_signal_connect_data(
            c_void_p(self._handler), b"handle-ioctl", callback, None, None, 0
        )
        assert self._call("testbed_attach_ioctl", self._testbed, _NODE, self._handler, None)

    def _call(self, name, *arguments):
        function = getattr(self._library, f"umockdev_{name}")
        function.restype, *argument_types = _SIGNATURES[name]
        function.argtypes = argument_types
        return function(*arguments)

    def _on_ioctl(self, _handler, client, _data):
        request = self._call("ioctl_client_get_request", client)
        error = self._ioctl(request & 0xFF, self._call("ioctl_client_get_arg", client))
        self._call("ioctl_client_complete", client, -1 if error else 0, error)
        return True

    def _ioctl(self, number, argument):
        """Returns errno."""
        if number == _CLAIM:
            return self.claim_error
        if number == _SUBMIT:
            return self._submit(self._follow(argument, 0, ctypes.sizeof(_Urb)))
        if number == _DISCARD and self._waiting:
            self._finish(self._waiting.pop(), 0, errno.ENOENT)
            return 0
        if number == _REAP and self._done:
            pointer = self._follow(argument, 0, struct.calcsize("P"))
            self._call("ioctl_data_set_ptr", pointer, 0, self._done.pop(0))
            return 0
        return {_RELEASE: 0, _REAP: errno.EAGAIN}.get(number, errno.ENOTTY)

    def _follow(self, data, offset, size):
        return self._call("ioctl_data_resolve", data, offset, size, None)

    def _content(self, data):
        start, size = c_void_p(), c_int()
        self._call("ioctl_data_retrieve", data, ctypes.byref(start), ctypes.byref(size))
        return ctypes.string_at(start, size.value)

    def _submit(self, data):
        urb = _Urb.from_buffer_copy(self._content(data))
        if not self.adaptor:
            return errno.ENODEV
        if (urb.type, urb.endpoint) not in ((3, 0x02), (3, 0x81)):  # bulk
            return errno.ENOENT
        buffer = self._follow(data, _Urb.buffer.offset, urb.length)
        if urb.endpoint == 0x02:
            self._replies.append(self.adaptor.answer(self._content(buffer), time.monotonic()))
            self._finish(data, urb.length)
        elif not self._replies:
            self._waiting.append(data)
        elif len(reply := self._replies.pop(0)) > urb.length:
            self._finish(data, 0, errno.EOVERFLOW)
        else:
            self._call("ioctl_data_update", buffer, 0, reply, len(reply))
            self._finish(data, len(reply))
        return 0

    def _finish(self, urb, length, error=0):
        for field, value in ((_Urb.actual_length, length), (_Urb.status, -error)):
            self._call("ioctl_data_update", urb, field.offset, struct.pack("i", value), field.size)
        self._done.append(urb)
