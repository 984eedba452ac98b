// Scratch memory for a row.
#pragma once

#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// Lines that start as zeros, with room for two vectors of any width at both ends.
template <class T>
class Lines {
   public:
    const Index pitch;

    Lines(Index count, Index length)
        // An odd number of cache lines, so that the lines do not evict one another.
        : pitch(Index(std::size_t(length + 2 * margin + line - 1) / line | 1) * line),
          memory(scratch<T>(count * pitch)) {
        std::fill_n(memory.get(), count * pitch, T(0));
    }
    T* operator[](Index index) const { return memory.get() + index * pitch + margin; }

   private:
    static constexpr Index line = 64 / sizeof(T), margin = 2 * line;
    Scratch<T> memory;
};

}  // namespace framelets::INSTRUCTION_SET
