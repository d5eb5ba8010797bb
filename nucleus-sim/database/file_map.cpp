#include "nucleus-sim/database/file_map.hpp"

#include <algorithm>
#include <utility>

#include "adacsh/base/codec.hpp"

namespace adacsh::sim {
namespace {

std::pair<Component, Rabn> start_of(const Extent& extent) {
  return {extent.component, extent.rabns.first};
}

}  // namespace

FileMap::FileMap(FileExtents extents) : extents_(std::move(extents)) {
  for (std::size_t file = 0; file < extents_.size(); ++file) {
    for (const Extent& extent : extents_[file]) {
      by_address_.push_back({extent, static_cast<FileNumber>(file)});
    }
  }
  std::ranges::sort(by_address_, {}, [](const Owned& owned) { return start_of(owned.extent); });
}

FileMap FileMap::interleaved(const Layout& layout, std::uint32_t files) {
  FileExtents extents(files + 1);
  extents[0] = {{Component::asso, layout.space_table}};
  for (const Component component : file_components) {
    const RabnRange room = layout.files[component];
    const std::uint64_t each = std::max<std::uint64_t>(room.blocks() * 7 / 8 / files, 1);
    Rabn next = room.first;
    for (const std::uint64_t blocks : {each - each / 2, each / 2 - each / 4, each / 4}) {
      for (std::uint32_t file = 1; blocks != 0 && file <= files; ++file) {
        extents[file].push_back({component, {next, next + blocks - 1}});
        next = next + blocks;
      }
    }
  }
  return FileMap(std::move(extents));
}

std::vector<std::byte> FileMap::encode() const {
  std::vector<std::byte> table(extent_count() * file_table_entry_bytes);
  Encoder fields(table);
  for (std::size_t file = 0; file < extents_.size(); ++file) {
    for (const Extent& extent : extents_[file]) {
      fields.put(static_cast<std::uint16_t>(file));
      fields.put<std::uint16_t>(std::to_underlying(extent.component));
      fields.put(static_cast<std::uint32_t>(extent.rabns.first));
      fields.put(static_cast<std::uint32_t>(extent.rabns.last));
    }
  }
  return table;
}

std::optional<FileMap> FileMap::decode(std::span<const std::byte> table, const Layout& layout,
                                       std::uint32_t files) {
  FileExtents extents(files + 1);
  Decoder fields(table);
  for (std::size_t entry = 0; entry < table.size() / file_table_entry_bytes; ++entry) {
    const auto file = fields.take<std::uint16_t>();
    const auto component = fields.take<std::uint16_t>();
    const RabnRange rabns{Rabn{fields.take<std::uint32_t>()}, Rabn{fields.take<std::uint32_t>()}};
    if (file > files || component >= file_components.size()) return std::nullopt;
    extents[file].push_back({file_components[component], rabns});
  }
  FileMap map(std::move(extents));
  if (!map.is_sound(layout)) return std::nullopt;
  return map;
}

bool FileMap::is_sound(const Layout& layout) const {
  if (extents_[0] != std::vector<Extent>{{Component::asso, layout.space_table}}) return false;
  PerComponent<Rabn> last_used;
  for (const auto& [extent, file] : by_address_) {
    if (file == FileNumber{0}) continue;
    const RabnRange room = layout.files[extent.component];
    const auto [first, last] = extent.rabns;
    if (first < room.first || first > last || last > room.last) return false;
    if (first <= std::exchange(last_used[extent.component], last)) return false;
  }
  for (std::size_t file = 1; file < extents_.size(); ++file) {
    for (const Component component : file_components) {
      if (blocks(static_cast<FileNumber>(file), component) == 0) return false;
    }
  }
  return true;
}

std::optional<FileNumber> FileMap::file_of(BlockAddress address) const {
  const auto after =
      std::ranges::upper_bound(by_address_, std::pair{address.component, address.rabn}, {},
                               [](const Owned& owned) { return start_of(owned.extent); });
  if (after == by_address_.begin()) return std::nullopt;
  const auto& [extent, file] = *std::prev(after);
  if (extent.component != address.component || address.rabn > extent.rabns.last) {
    return std::nullopt;
  }
  return file;
}

std::vector<Extent> FileMap::blocks_of(FileNumber first, FileNumber last) const {
  std::vector<Extent> joined;
  for (const auto& [extent, file] : by_address_) {
    if (file < first || file > last) continue;
    if (!joined.empty() && joined.back().component == extent.component &&
        joined.back().rabns.last + 1 == extent.rabns.first) {
      joined.back().rabns.last = extent.rabns.last;
    } else {
      joined.push_back(extent);
    }
  }
  return joined;
}

std::vector<RabnRange> FileMap::gaps(Extent room) const {
  std::vector<RabnRange> gaps;
  Rabn next = room.rabns.first;
  for (const auto& [extent, file] : by_address_) {
    if (extent.component != room.component || !extent.rabns.overlaps(room.rabns)) continue;
    if (next < extent.rabns.first) gaps.push_back({next, extent.rabns.first - 1});
    next = extent.rabns.last + 1;
  }
  if (next <= room.rabns.last) gaps.push_back({next, room.rabns.last});
  return gaps;
}

std::uint64_t FileMap::blocks(FileNumber file, Component component) const {
  std::uint64_t sum = 0;
  for (const Extent& extent : extents_[number(file)]) {
    if (extent.component == component) sum += extent.rabns.blocks();
  }
  return sum;
}

BlockAddress FileMap::block(FileNumber file, Component component, std::uint64_t index) const {
  for (const Extent& extent : extents_[number(file)]) {
    if (extent.component != component) continue;
    if (index < extent.rabns.blocks()) return {component, extent.rabns.first + index};
    index -= extent.rabns.blocks();
  }
  return {component, Rabn{0}};
}

}  // namespace adacsh::sim
