#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string_view>

namespace adacsh::fuzz {

/// Each program defines this, and libFuzzer calls it with every input.
void try_input(std::string_view bytes);

/// Makes libFuzzer keep and report the input unless `holds`.
inline void require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace adacsh::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): the name is libFuzzer's.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  adacsh::fuzz::try_input({reinterpret_cast<const char*>(data), size});
  return 0;
}
