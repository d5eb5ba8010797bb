#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "adacsh/base/result.hpp"

// To free memory, the kernel writes dirty pages to a block device. The device's server must then
// not need that memory itself. Each error here is a warning for the operator.

namespace adacsh::block {

/// Brings the bytes into RAM, and keeps them there until they are unmapped.
Result<> lock_memory(std::span<const std::byte> bytes, std::string_view what);

/// Locks the code and static data of the program, and of the libraries that it has loaded so far.
Result<> lock_program();

/// Fails unless the calling thread has PR_SET_IO_FLUSHER.
Result<> check_io_flusher();

}  // namespace adacsh::block
