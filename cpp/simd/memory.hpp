// Indices, and aligned memory.
#pragma once

#include <cstddef>
#include <memory>
#include <new>

namespace framelets {

using Index = std::ptrdiff_t;

constexpr Index round_up(Index n, Index multiple) {
    return (n + multiple - 1) / multiple * multiple;
}

constexpr std::align_val_t cache_line{64};

// Starts to fetch a row that is too short for the processor to foresee.
template <class T>
void prefetch(const T* row, Index count) {
    for (Index i = 0; i < count; i += Index(cache_line) / sizeof(T)) __builtin_prefetch(row + i);
}

struct Release {
    void operator()(void* memory) const { ::operator delete(memory, cache_line); }
};

template <class T>
using Scratch = std::unique_ptr<T[], Release>;

// Memory that starts on a cache line. Unlike std::vector, it spends no time on zeroing.
template <class T>
Scratch<T> scratch(Index count) {
    return Scratch<T>(static_cast<T*>(::operator new(count * sizeof(T), cache_line)));
}

}  // namespace framelets
