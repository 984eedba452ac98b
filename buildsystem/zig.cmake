# A CMake toolchain for Zig's Clang, which brings its own linker and C++ library.
# The environment names the program (FRAMELETS_ZIG) and the target (FRAMELETS_ZIG_TARGET).
set(FRAMELETS_WITH_ZIG ON)
file(TO_CMAKE_PATH "$ENV{FRAMELETS_ZIG}" zig)
# With no target, Zig would use every instruction of the processor that it runs on.
set(CMAKE_CXX_COMPILER "${zig}" c++ -target $ENV{FRAMELETS_ZIG_TARGET})
set(CMAKE_AR "${zig}" CACHE FILEPATH "")
set(CMAKE_CXX_CREATE_STATIC_LIBRARY "<CMAKE_AR> ar rcs <TARGET> <OBJECTS>")
# CMake insists on these for Windows and for macOS, but the build never runs them.
set(CMAKE_RC_COMPILER "${zig}")
set(CMAKE_INSTALL_NAME_TOOL "${zig}" CACHE FILEPATH "")
set(CMAKE_STRIP "" CACHE FILEPATH "")
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
if("$ENV{FRAMELETS_ZIG_TARGET}" MATCHES linux)
  set(CMAKE_CXX_FLAGS_INIT "-idirafter /usr/include")  # Debian keeps pyconfig.h there.
endif()
