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

// Neither reads nor writes past `count` values.
template <class T>
ALWAYS_INLINE inline typename Wide<T>::Vector load_up_to(const T* from, Index count) {
    if (count >= Wide<T>::lanes) return Wide<T>::load(from);
    return count > 0 ? Wide<T>::load_part(from, count) : typename Wide<T>::Vector{};
}

template <class T>
ALWAYS_INLINE inline void store_up_to(T* to, Index count, const typename Wide<T>::Vector& vector) {
    if (count >= Wide<T>::lanes) return Wide<T>::store(to, vector);
    typename Wide<T>::Packed all;
    Wide<T>::store(all.data(), vector);
    std::copy_n(all.begin(), std::max<Index>(count, 0), to);
}

}  // namespace framelets::INSTRUCTION_SET
