#pragma once

#include <cstdint>

#include "nucleus-sim/database/file_map.hpp"

namespace adacsh::sim {

/// A file as commands see it. The first quarter of its Associator blocks is the address converter
/// and the rest the index; both follow the order of its Data Storage blocks.
class FileView {
 public:
  /// `map` must outlive the view.
  FileView(const FileMap& map, FileNumber file)
      : map_(map),
        file_(file),
        data_blocks_(map.blocks(file, Component::data)),
        asso_blocks_(map.blocks(file, Component::asso)) {}

  std::uint64_t data_blocks() const { return data_blocks_; }
  std::uint64_t index_blocks() const { return asso_blocks_ - asso_blocks_ / 4; }

  BlockAddress data(std::uint64_t n) const { return map_.block(file_, Component::data, n); }
  BlockAddress index(std::uint64_t n) const { return asso(asso_blocks_ / 4 + n); }

  /// The blocks that lead to Data Storage block `n`.
  BlockAddress converter_of(std::uint64_t n) const {
    return asso(n * (asso_blocks_ / 4) / data_blocks_);
  }
  BlockAddress index_of(std::uint64_t n) const { return index(n * index_blocks() / data_blocks_); }

 private:
  BlockAddress asso(std::uint64_t n) const { return map_.block(file_, Component::asso, n); }

  const FileMap& map_;
  FileNumber file_;
  std::uint64_t data_blocks_, asso_blocks_;
};

}  // namespace adacsh::sim
