#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <span>

#include "adacsh/base/counter.hpp"
#include "adacsh/base/geometry.hpp"
#include "adacsh/base/reader_gate.hpp"
#include "adacsh/base/striped.hpp"
#include "adacsh/cache/file_catalog.hpp"
#include "adacsh/cache/requests/scratch_buffers.hpp"
#include "adacsh/cache/requests/track_buffers.hpp"
#include "adacsh/cache/statistics.hpp"
#include "adacsh/device/device.hpp"

namespace adacsh {

/// A device and the blocks that lie on it. The last block may be cut short by the device's end.
struct PlacedDataSet {
  Extent extent;
  FileNumber file{};  ///< 0 except in Data Storage.
  std::shared_ptr<Device> device;
  std::uint64_t size_bytes = 0;  ///< The device's size when the data set was added.
  /// Set under the lock of all its blocks. The RABNs may then go to another data set.
  std::atomic<bool> removed = false;
  bool is_volume = false;  ///< Only a volume is ever removed.
  mutable TrackBuffers::Account track_buffers;

  /// Call it under the lock of the blocks that a request is for.
  Result<> check_present() const;
  /// As many of `blocks` blocks from `first` as one request to this data set can take.
  RabnRange run_from(Rabn first, std::uint64_t blocks, BlockGeometry geometry) const;
};

/// Where each RABN lies, and the counted transfers to and from there. Thread-safe. As a catalog,
/// it makes each Data Storage data set a file.
class DataSets final : public FileCatalog {
 public:
  explicit DataSets(const Geometry& geometry) : geometry_(geometry) {}

  /// Gives the data set the first free RABNs that hold it, and the lowest free file number.
  Result<std::shared_ptr<PlacedDataSet>> add(Component component, std::shared_ptr<Device> device,
                                             std::uint64_t blocks, bool is_volume = false);
  void remove(PlacedDataSet& data_set);
  Result<std::shared_ptr<PlacedDataSet>> locate(BlockAddress address) const;
  /// Null if no data set is on `device`.
  std::shared_ptr<PlacedDataSet> find(const Device& device) const;
  /// RABN 0 if the component has no data set.
  Rabn last_rabn(Component component) const;

  std::optional<FileNumber> file_of(BlockAddress block) const override;
  std::vector<Extent> extents_of(FileNumber file) const override;

  /// `read` and `write` make one request each, for blocks without padding.
  Result<> read(const PlacedDataSet& data_set, Rabn first, std::span<std::byte> blocks);
  Result<> write(const PlacedDataSet& data_set, Rabn first, std::span<const std::byte> blocks);
  /// One request for blocks as they lie on the device, padding and all.
  Result<> read_padded(const PlacedDataSet& data_set, Rabn first, std::span<std::byte> strides);
  ScratchBuffers& scratch() { return scratch_; }
  /// Counts a request that changed `blocks` blocks, or failed to, and passes its result on.
  Result<> count_write(Component component, std::uint64_t blocks, Result<> result);

  /// Flushes each data set of the component, and returns the first error.
  Result<> flush(Component component);
  Result<> flush(const PlacedDataSet& data_set);

  IoStatistics statistics(Component component) const;
  void reset_counters();

 private:
  struct Tables {
    PerComponent<std::map<Rabn, std::shared_ptr<PlacedDataSet>>> by_last_rabn;
    std::map<FileNumber, Extent> files;
  };
  struct Counters {
    Counter reads, writes, blocks_read, blocks_written, errors;
  };

  static const std::shared_ptr<PlacedDataSet>* find_in(const Tables& tables, BlockAddress address);
  ByteOffset offset_of(const PlacedDataSet& data_set, Rabn rabn) const;

  const Geometry geometry_;
  Gated<Tables> tables_{[] { return Tables(); }};
  PerComponent<Striped<Counters>> counters_;
  ScratchBuffers scratch_;
};

}  // namespace adacsh
