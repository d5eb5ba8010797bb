#pragma once

#include <cstdint>
#include <string>

#include "adacsh/device/device.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {

/// Creates the file "image" full of 'x' and returns its path.
std::string make_image(const TempDir& dir, std::uint64_t bytes);

/// Trim and zero must free storage in the 3 MiB `image` under `device` only where they may.
void check_gives_storage_back(Device& device, const std::string& image);

/// Random reads, writes, zeroes and trims of every alignment must match a byte array. `device` must
/// hold only 'x'. Returns what it holds afterwards.
std::string check_against_byte_array(Device& device, std::uint32_t seed);

/// An aligned read or write, even a long one, must be one system call.
void check_one_call_when_aligned(Device& device);

}  // namespace adacsh::test
