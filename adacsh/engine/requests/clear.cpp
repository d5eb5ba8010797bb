// The path of a zero or a trim.

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/requests/paths.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {
namespace {

/// Clears whole blocks from `first` on, and returns how far it has come.
Result<std::uint64_t> clear_blocks(CachedVolume& volume, std::uint64_t first, std::uint64_t end,
                                   std::optional<Zeroing> zeroing) {
  Request request(volume, Direction::write, offset_of(first), (end - first) * block_bytes);
  end = request.held().plan_clear();
  Origin& origin = volume.backing()->origin();
  const std::uint64_t bytes = (end - first) * block_bytes;
  const auto clear = [&] {
    return zeroing ? origin.zero(offset_of(first), bytes, *zeroing)
                   : origin.trim(offset_of(first), bytes);
  };
  ADACSH_TRY(request.change_origin(std::cref(clear), /*by_policy=*/true));
  request.discard_emptied();
  return end;
}

}  // namespace

Result<> serve_clear(CachedVolume& volume, ByteOffset offset, std::uint64_t bytes,
                     std::optional<Zeroing> zeroing) {
  volume.cache().meter().add(volume.index(), 0, {.discards = 1});
  const std::uint64_t end = number(offset) + bytes;
  const std::uint64_t inner_begin = std::min(round_up(number(offset), block_bytes), end);
  const std::uint64_t inner_end = std::max(round_down(end, block_bytes), inner_begin);
  for (std::uint64_t block = inner_begin / block_bytes; block < inner_end / block_bytes;) {
    block = ADACSH_TRY(clear_blocks(volume, block, inner_end / block_bytes, zeroing));
  }

  static constexpr std::array<std::byte, block_bytes> zeroes{};
  for (const auto& [from, to] : {std::pair{number(offset), inner_begin}, {inner_end, end}}) {
    if (!zeroing || from == to) continue;
    ADACSH_TRY(serve_write(volume, ByteOffset{from}, std::span(zeroes).first(to - from), false));
  }
  limit_backlog(volume.cache());
  return {};
}

}  // namespace adacsh::engine
