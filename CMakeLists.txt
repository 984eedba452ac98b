cmake_minimum_required(VERSION 3.18...3.31)
project(framelets LANGUAGES CXX)

option(FRAMELETS_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NOMINSIZE cpp/bindings.cpp)
target_compile_features(_native PRIVATE cxx_std_17)
# The first two let square roots and selects vectorise. None of them reorders a sum.
target_compile_options(_native PRIVATE
  -fno-math-errno -fno-trapping-math -ffp-contract=fast -Wall -Wextra -Wno-psabi)

if(FRAMELETS_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_native PRIVATE ${sanitizers} -O1 -g -fno-omit-frame-pointer)
  target_link_options(_native PRIVATE ${sanitizers})
endif()

install(TARGETS _native LIBRARY DESTINATION framelets/engine)
