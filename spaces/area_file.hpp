#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "adacsh/cache/gradual_space.hpp"

namespace adacsh::spaces {

/// The open file behind a shared area. It does not own the descriptor.
struct AreaFile {
  int fd = -1;
  std::uint64_t bytes = 0;
  std::string place;        ///< The file system, for messages.
  std::string_view remedy;  ///< What to do if the file system is full.

  /// Gives the file its size, if the file system has that much free, but takes no room yet.
  Result<> set_size() const;
  /// For a file on tmpfs: takes its room, as huge pages if it can, through its `mapping`.
  Result<> back_in_memory(std::span<std::byte> mapping, Backing* rest) const;
  /// The error for too little room, with need, have and remedy.
  std::unexpected<Error> full() const;
};

}  // namespace adacsh::spaces
