#pragma once

#include <optional>
#include <vector>

#include "adacsh/base/address.hpp"

namespace adacsh {

/// Tells the cache which blocks make up which file. It is asked at a file's first use, and again
/// for any block outside the extents learnt, so a file may grow without notice. A wrong answer
/// costs hits, never right bytes. Called from many threads; it must not call the session.
class FileCatalog {
 public:
  virtual ~FileCatalog() = default;

  /// None for a block of no file. File 0 is the Data Storage space table in the Associator.
  virtual std::optional<FileNumber> file_of(BlockAddress block) const = 0;
  virtual std::vector<Extent> extents_of(FileNumber file) const = 0;
};

}  // namespace adacsh
