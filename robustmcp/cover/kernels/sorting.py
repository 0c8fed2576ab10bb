"""Sorting and a priority queue, for kernels that cannot call numpy."""

from __future__ import annotations

import cython

from robustmcp.runtime.intrinsics import Int, IntPointer, RealPointer


@cython.cfunc
@cython.nogil
def sort_by(keys: RealPointer, order: IntPointer, count: Int, scratch: IntPointer) -> cython.void:
    """Fill `order` with 0 to count - 1 by ascending key: a stable merge sort."""
    for k in range(count):
        order[k] = k
    width: Int = 1
    while width < count:
        first: Int = 0
        while first + width < count:
            left: Int = 0
            right, end = first + width, min(first + 2 * width, count)
            for k in range(width):
                scratch[k] = order[first + k]
            while left < width:
                if right < end and keys[order[right]] < keys[scratch[left]]:
                    order[first] = order[right]
                    right += 1
                else:
                    order[first] = scratch[left]
                    left += 1
                first += 1
            first = end
        width *= 2


@cython.cfunc
@cython.nogil
def heap_push(heap: IntPointer, size: Int, keys: RealPointer, item: Int) -> cython.void:
    """Add `item` to a binary heap of `size` items, which has the least key on top."""
    while size > 0 and keys[heap[(size - 1) >> 1]] > keys[item]:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@cython.cfunc
@cython.nogil
def heap_pop(heap: IntPointer, size: Int, keys: RealPointer) -> Int:
    top, item = heap[0], heap[size - 1]
    place: Int = 0
    while 2 * place + 2 < size:
        child: Int = 2 * place + 1
        if child + 2 < size and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[child]] >= keys[item]:
            break
        heap[place], place = heap[child], child
    heap[place] = item
    return top
