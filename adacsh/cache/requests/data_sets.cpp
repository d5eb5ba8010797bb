#include "adacsh/cache/requests/data_sets.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include <fmt/format.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh {
namespace {

/// How many of `bytes` bytes from `offset` are before the end of the device.
std::size_t on_device(const PlacedDataSet& data_set, ByteOffset offset, std::size_t bytes) {
  return std::min<std::uint64_t>(bytes, data_set.size_bytes - number(offset));
}

}  // namespace

Result<> PlacedDataSet::check_present() const {
  if (removed) return fail(ENODEV, device->name() + " has been taken out of the session");
  return {};
}

RabnRange PlacedDataSet::run_from(Rabn first, std::uint64_t blocks, BlockGeometry geometry) const {
  constexpr std::uint64_t max_request_bytes = 32 * mib;
  blocks = std::min(blocks, max_request_bytes / geometry.stride_bytes());
  return {first, std::min(first + (blocks - 1), extent.rabns.last)};
}

Result<std::shared_ptr<PlacedDataSet>> DataSets::add(Component component,
                                                     std::shared_ptr<Device> device,
                                                     std::uint64_t blocks, bool is_volume) {
  const auto tables = tables_.write();
  Rabn first{1};
  for (const auto& [last, other] : tables->by_last_rabn[component]) {
    if (other->extent.rabns.first - first >= blocks) break;
    first = last + 1;
  }
  if (blocks > max_rabn + 1 - first) {
    return fail(EOVERFLOW, fmt::format("{} would take {} past its last possible RABN, {}",
                                       device->name(), name_of(component), number(max_rabn)));
  }
  auto data_set = std::make_shared<PlacedDataSet>();
  data_set->extent = {component, {first, first + (blocks - 1)}};
  std::map<FileNumber, Extent> new_file;  // Merged into the table once nothing more can fail.
  if (component == Component::data) {
    std::uint16_t file = 1;
    for (auto at = tables->files.begin(); at != tables->files.end() && number(at->first) == file;
         ++at)
      ++file;
    if (FileNumber{file} > max_file_number) {
      return fail(EMFILE, fmt::format("no room for {}: a session has at most {} volumes",
                                      device->name(), number(max_file_number)));
    }
    data_set->file = FileNumber{file};
    new_file.emplace(data_set->file, data_set->extent);
  }
  data_set->is_volume = is_volume;
  data_set->size_bytes = device->size_bytes();
  data_set->device = std::move(device);
  tables->by_last_rabn[component].emplace(data_set->extent.rabns.last, data_set);
  tables->files.merge(new_file);
  return data_set;
}

void DataSets::remove(PlacedDataSet& data_set) {
  const auto tables = tables_.write();
  data_set.removed = true;
  tables->files.erase(data_set.file);
  tables->by_last_rabn[data_set.extent.component].erase(data_set.extent.rabns.last);
}

const std::shared_ptr<PlacedDataSet>* DataSets::find_in(const Tables& tables,
                                                        BlockAddress address) {
  const auto& data_sets = tables.by_last_rabn[address.component];
  const auto at = data_sets.lower_bound(address.rabn);
  const bool found = at != data_sets.end() && at->second->extent.rabns.contains(address.rabn);
  return found ? &at->second : nullptr;
}

Result<std::shared_ptr<PlacedDataSet>> DataSets::locate(BlockAddress address) const {
  const auto tables = tables_.read();
  if (const auto* found = find_in(*tables, address)) {
    if ((*found)->is_volume) return *found;
    // The data set lasts as long as the session, so threads need not meet at its count of owners.
    return std::shared_ptr<PlacedDataSet>(std::shared_ptr<void>(), found->get());
  }
  const auto& data_sets = tables->by_last_rabn[address.component];
  return fail(EINVAL,
              fmt::format("{} RABN {} is in no data set; RABNs count from 1, and the last is {}",
                          name_of(address.component), number(address.rabn),
                          data_sets.empty() ? 0 : number(data_sets.rbegin()->first)));
}

std::shared_ptr<PlacedDataSet> DataSets::find(const Device& device) const {
  const auto tables = tables_.read();
  for (const Component component : all_components) {
    for (const auto& [last, data_set] : tables->by_last_rabn[component]) {
      if (data_set->device.get() == &device) return data_set;
    }
  }
  return nullptr;
}

Rabn DataSets::last_rabn(Component component) const {
  const auto tables = tables_.read();
  const auto& data_sets = tables->by_last_rabn[component];
  return data_sets.empty() ? Rabn{0} : data_sets.rbegin()->first;
}

std::optional<FileNumber> DataSets::file_of(BlockAddress block) const {
  if (block.component != Component::data) return std::nullopt;
  const auto tables = tables_.read();
  const auto* const data_set = find_in(*tables, block);
  return data_set != nullptr ? std::optional((*data_set)->file) : std::nullopt;
}

std::vector<Extent> DataSets::extents_of(FileNumber file) const {
  const auto tables = tables_.read();
  const auto at = tables->files.find(file);
  return at == tables->files.end() ? std::vector<Extent>{} : std::vector{at->second};
}

ByteOffset DataSets::offset_of(const PlacedDataSet& data_set, Rabn rabn) const {
  const auto& [component, rabns] = data_set.extent;
  return ByteOffset{(rabn - rabns.first) * geometry_[component].stride_bytes()};
}

Result<> DataSets::read_padded(const PlacedDataSet& data_set, Rabn first,
                               std::span<std::byte> strides) {
  const Component component = data_set.extent.component;
  const ByteOffset offset = offset_of(data_set, first);
  const std::size_t bytes = on_device(data_set, offset, strides.size());
  Counters& counters = counters_[component].mine();
  counters.reads.add();
  Result<> done =
      catch_shortage([&] { return data_set.device->read(offset, strides.first(bytes)); });
  if (!done) {
    counters.errors.add();
    return done;
  }
  std::ranges::fill(strides.subspan(bytes), std::byte{0});
  counters.blocks_read.add(strides.size() / geometry_[component].stride_bytes());
  return {};
}

Result<> DataSets::read(const PlacedDataSet& data_set, Rabn first, std::span<std::byte> blocks) {
  const std::size_t block_bytes = geometry_[data_set.extent.component].block_bytes;
  const std::size_t stride_bytes = geometry_[data_set.extent.component].stride_bytes();
  if (block_bytes == stride_bytes) return read_padded(data_set, first, blocks);

  const std::size_t count = blocks.size() / block_bytes;
  return scratch_.with(count * stride_bytes, [&](std::span<std::byte> padded) -> Result<> {
    ADACSH_TRY(read_padded(data_set, first, padded));
    for (std::size_t n = 0; n < count; ++n) {
      std::memcpy(&blocks[n * block_bytes], &padded[n * stride_bytes], block_bytes);
    }
    return {};
  });
}

Result<> DataSets::write(const PlacedDataSet& data_set, Rabn first,
                         std::span<const std::byte> blocks) {
  const Component component = data_set.extent.component;
  const std::size_t block_bytes = geometry_[component].block_bytes;
  const std::size_t stride_bytes = geometry_[component].stride_bytes();
  const std::size_t count = blocks.size() / block_bytes;
  const auto send = [&](std::span<const std::byte> strides) {
    const ByteOffset offset = offset_of(data_set, first);
    return count_write(
        component, count,
        data_set.device->write(offset, strides.first(on_device(data_set, offset, strides.size()))));
  };
  if (block_bytes == stride_bytes) return send(blocks);

  return scratch_.with(count * stride_bytes, [&](std::span<std::byte> padded) {
    for (std::size_t n = 0; n < count; ++n) {
      std::byte* const stride = &padded[n * stride_bytes];
      std::memcpy(stride, &blocks[n * block_bytes], block_bytes);
      std::memset(stride + block_bytes, 0, stride_bytes - block_bytes);
    }
    return send(padded);
  });
}

Result<> DataSets::count_write(Component component, std::uint64_t blocks, Result<> result) {
  Counters& counters = counters_[component].mine();
  counters.writes.add();
  if (result) {
    counters.blocks_written.add(blocks);
  } else {
    counters.errors.add();
  }
  return result;
}

Result<> DataSets::flush(const PlacedDataSet& data_set) {
  Result<> result = catch_shortage([&] { return data_set.device->flush(); });
  if (!result) counters_[data_set.extent.component].mine().errors.add();
  return result;
}

Result<> DataSets::flush(Component component) {
  const auto data_sets = tables_.read()->by_last_rabn[component];
  Result<> result;
  for (const auto& [last, data_set] : data_sets) {
    if (Result<> flushed = flush(*data_set); result) result = std::move(flushed);
  }
  return result;
}

IoStatistics DataSets::statistics(Component component) const {
  IoStatistics sum;
  counters_[component].for_each([&](const Counters& counters) {
    sum.reads += counters.reads.get();
    sum.writes += counters.writes.get();
    sum.blocks_read += counters.blocks_read.get();
    sum.blocks_written += counters.blocks_written.get();
    sum.errors += counters.errors.get();
  });
  return sum;
}

void DataSets::reset_counters() {
  for (const Component component : all_components) {
    counters_[component].for_each([](Counters& counters) {
      auto& [reads, writes, blocks_read, blocks_written, errors] = counters;
      for (Counter* counter : {&reads, &writes, &blocks_read, &blocks_written, &errors}) {
        counter->reset();
      }
    });
  }
}

}  // namespace adacsh
