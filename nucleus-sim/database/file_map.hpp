#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "nucleus-sim/database/layout.hpp"

namespace adacsh::sim {

/// The components that files have blocks in.
inline constexpr std::array file_components{Component::asso, Component::data};

/// The extents of each file, indexed by file number. Their order is that of the file's blocks.
using FileExtents = std::vector<std::vector<Extent>>;

/// Which blocks make up which file, at one moment.
class FileMap {
 public:
  explicit FileMap(FileExtents extents);

  /// Equal files in up to three extents a component, which take turns with those of the other
  /// files. An eighth of the room stays free.
  static FileMap interleaved(const Layout& layout, std::uint32_t files);

  /// None unless each file has blocks in both components, within the layout and of its own.
  static std::optional<FileMap> decode(std::span<const std::byte> table, const Layout& layout,
                                       std::uint32_t files);
  std::vector<std::byte> encode() const;

  const FileExtents& extents() const { return extents_; }
  std::size_t extent_count() const { return by_address_.size(); }
  std::optional<FileNumber> file_of(BlockAddress address) const;

  /// All blocks of these files in RABN order, with neighbours joined.
  std::vector<Extent> blocks_of(FileNumber first, FileNumber last) const;
  /// The parts of `room` that belong to no file.
  std::vector<RabnRange> gaps(Extent room) const;

  std::uint64_t blocks(FileNumber file, Component component) const;
  /// The file's block number `index` in the component, counted from 0 and below `blocks`.
  BlockAddress block(FileNumber file, Component component, std::uint64_t index) const;

 private:
  struct Owned {
    Extent extent;
    FileNumber file;
  };
  bool is_sound(const Layout& layout) const;

  FileExtents extents_;
  std::vector<Owned> by_address_;
};

}  // namespace adacsh::sim
