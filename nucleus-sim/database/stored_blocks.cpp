#include "nucleus-sim/database/stored_blocks.hpp"

#include <algorithm>
#include <cstring>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::sim {

Result<> StoredBlocks::in_pieces(Extent extent, const Transfer& transfer) const {
  const std::uint64_t stride = geometry_[extent.component].stride_bytes();
  const std::uint64_t piece_blocks = std::min(mib / stride, extent.rabns.blocks());
  const AlignedBuffer buffer(piece_blocks * stride);
  Rabn next = extent.rabns.first;
  Rabn set_start{1};
  for (const DataSet& set : data_sets_) {
    if (set.component != extent.component) continue;
    const Rabn end = std::min(set_start + set.blocks, extent.rabns.last + 1);
    while (next < end) {
      const std::uint64_t blocks = std::min(piece_blocks, end - next);
      ADACSH_TRY(transfer(*set.device, ByteOffset{(next - set_start) * stride}, next,
                          buffer.bytes().first(blocks * stride)));
      next = next + blocks;
    }
    set_start = set_start + set.blocks;
  }
  return {};
}

Result<> StoredBlocks::visit(BlockAddress first, std::span<std::byte> piece,
                             const Visitor& visitor) const {
  const BlockGeometry geometry = geometry_[first.component];
  for (BlockAddress address = first; !piece.empty(); ++address.rabn) {
    ADACSH_TRY(visitor(address, piece.first(geometry.block_bytes)));
    piece = piece.subspan(geometry.stride_bytes());
  }
  return {};
}

Result<> StoredBlocks::read(Extent extent, const Visitor& take) const {
  return in_pieces(
      extent,
      [&](Device& device, ByteOffset offset, Rabn first, std::span<std::byte> piece) -> Result<> {
        ADACSH_TRY(device.read(offset, piece));
        return visit({extent.component, first}, piece, take);
      });
}

Result<> StoredBlocks::write(Extent extent, const Visitor& fill) const {
  return in_pieces(
      extent,
      [&](Device& device, ByteOffset offset, Rabn first, std::span<std::byte> piece) -> Result<> {
        std::memset(piece.data(), 0, piece.size());
        ADACSH_TRY(visit({extent.component, first}, piece, fill));
        return device.write(offset, piece);
      });
}

Result<> StoredBlocks::flush(Component component) const {
  for (const DataSet& set : data_sets_) {
    if (set.component == component) ADACSH_TRY(set.device->flush());
  }
  return {};
}

Extent StoredBlocks::table_extent(Rabn first, std::size_t bytes) const {
  return {Component::asso, {first, first + table_blocks(geometry_, bytes) - 1}};
}

Result<> StoredBlocks::write_table(Rabn first, std::span<const std::byte> bytes) const {
  const auto fill = [&](BlockAddress address, std::span<std::byte> block) -> Result<> {
    const std::size_t share = std::min(bytes.size(), table_bytes_per_block(geometry_));
    std::copy_n(bytes.data(), share, &block[stamp_bytes]);
    bytes = bytes.subspan(share);
    seal_block(block, {key_, address});
    return {};
  };
  return write(table_extent(first, bytes.size()), fill);
}

Result<std::vector<Rabn>> StoredBlocks::read_table(Rabn first, std::span<std::byte> bytes) const {
  std::vector<Rabn> broken;
  const auto take = [&](BlockAddress address, std::span<std::byte> block) -> Result<> {
    if (!checksum_holds(block) || stamp_of(block) != Stamp{key_, address}) {
      broken.push_back(address.rabn);
      std::ranges::fill(block, std::byte{0});
    }
    const std::size_t share = std::min(bytes.size(), table_bytes_per_block(geometry_));
    std::copy_n(&block[stamp_bytes], share, bytes.data());
    bytes = bytes.subspan(share);
    return {};
  };
  ADACSH_TRY(read(table_extent(first, bytes.size()), take));
  return broken;
}

}  // namespace adacsh::sim
