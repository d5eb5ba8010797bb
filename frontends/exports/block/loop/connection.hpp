#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "adacsh/base/result.hpp"
#include "adacsh/base/unique_fd.hpp"

namespace adacsh::block::loop {

/// A FUSE file system that is one file. It is mounted nowhere, so nothing can unmount it, and it
/// goes by itself once the file is closed.
struct LoneFile {
  UniqueFd connection;  ///< /dev/fuse. When its last copy is closed, all requests fail.
  UniqueFd path;        ///< As from O_PATH.
};

Result<LoneFile> make_lone_file();

/// `error` is 0 or an errno value. An answer fails only if nobody waits for it any more.
void answer(int connection, std::uint64_t unique, int error, std::span<const std::byte> data = {});

template <typename Reply>
void answer_with(int connection, std::uint64_t unique, const Reply& reply) {
  answer(connection, unique, 0, std::as_bytes(std::span(&reply, 1)));
}

/// Whether some server has read the request, and none has answered it. Changes nothing.
bool is_unanswered(int connection, std::uint64_t unique);

}  // namespace adacsh::block::loop
