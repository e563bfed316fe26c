"""The machine code by which one thread hands work to another, with no need of Python's lock.

A mailbox is one word: 0 if it is empty, 1 while a helper works, 2 if that helper is to stop, and
else an offer, which is the address of a list of words for the driver. Its owner may `post` an
offer, and must then `collect`. A helper that `serve`s it takes the offer if it comes in time.
"""

import ctypes
from collections.abc import Callable
from functools import cache

from tnet.native.driver import llvm_of_driver
from tnet.native.jit import Code, Processor

_WORKING, _STOPPING = 1, 2
# A tenth of a millisecond or two: longer than Python takes between routines, and little for BLAS to
# lose. A thread that yielded its core between looks would stay in the way of others for longer.
_LOOKS = 200_000

_LLVM = f"""
define i64 @post(ptr %box, i64 %offer) nounwind {{
  store atomic i64 %offer, ptr %box release, align 8
  ret i64 0
}}

define i64 @serve(ptr %box) nounwind {{
entry:
  br label %look
look:
  %looks = phi i64 [0, %entry], [0, %done], [%next, %wait]
  %offer = load atomic i64, ptr %box monotonic, align 8
  %is_offer = icmp ugt i64 %offer, {_STOPPING}
  br i1 %is_offer, label %take, label %wait
take:
  %swap = cmpxchg ptr %box, i64 %offer, i64 {_WORKING} acquire monotonic
  %is_taken = extractvalue {{i64, i1}} %swap, 1
  %words = inttoptr i64 %offer to ptr
  br i1 %is_taken, label %work, label %wait
work:
  %more = call i64 @run(ptr %words)
  %state = load atomic i64, ptr %box monotonic, align 8
  %has_more = icmp ne i64 %more, 0
  %may_work = icmp eq i64 %state, {_WORKING}
  %goes_on = and i1 %has_more, %may_work
  br i1 %goes_on, label %work, label %done
done:
  store atomic i64 0, ptr %box release, align 8
  br label %look
wait:
  %next = add i64 %looks, 1
  %is_patient = icmp ult i64 %next, {_LOOKS}
  br i1 %is_patient, label %look, label %end
end:
  ret i64 0
}}

define i64 @collect(ptr %box, i64 %offer, i64 %stops) nounwind {{
entry:
  %order = add i64 %stops, {_WORKING}
  cmpxchg ptr %box, i64 %offer, i64 0 monotonic monotonic
  cmpxchg ptr %box, i64 {_WORKING}, i64 %order monotonic monotonic
  br label %look
look:
  %looks = phi i64 [0, %entry], [%next, %wait]
  %state = load atomic i64, ptr %box acquire, align 8
  %is_empty = icmp eq i64 %state, 0
  br i1 %is_empty, label %end, label %wait
wait:
  %next = add i64 %looks, 1
  %is_patient = icmp ult i64 %next, {_LOOKS}
  br i1 %is_patient, label %look, label %end
end:
  ret i64 %state
}}
"""


class Calls:
    """The driver and the functions of mailboxes, as Python calls them: on addresses.

    Attributes
    ----------
    run : callable
        ``run(words)`` takes blocks, and returns 1 if there may be more.
    post : callable
        ``post(box, offer)``.
    serve : callable
        ``serve(box)`` runs offers, until none has come for a while.
    collect : callable
        ``collect(box, offer, stops)`` withdraws an offer, or waits a while for the helper that has
        taken it. It returns 0 once the box is empty.
    """

    def __init__(self, processor: Processor) -> None:
        self._code = Code(llvm_of_driver() + _LLVM, processor)
        self.run, self.post = self._function("run", 1), self._function("post", 2)
        self.serve, self.collect = self._function("serve", 1), self._function("collect", 3)

    def _function(self, name: str, arguments: int) -> Callable[..., int]:
        kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * arguments)
        return kind(self._code.address(name))


calls_for = cache(Calls)
