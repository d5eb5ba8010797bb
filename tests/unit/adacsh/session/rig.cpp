#include "rig.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "adacsh/base/device_types.hpp"

namespace adacsh::test {

void stamp(std::span<std::byte> block, BlockAddress address, std::uint32_t version) {
  const std::array<std::uint32_t, 3> words{version, std::to_underlying(address.component),
                                           static_cast<std::uint32_t>(number(address.rabn))};
  std::memcpy(block.data(), words.data(), sizeof words);
  for (std::size_t done = sizeof words; done < block.size(); done *= 2) {
    std::memcpy(&block[done], block.data(), std::min(done, block.size() - done));
  }
}

std::optional<std::uint32_t> version_in(std::span<const std::byte> block, BlockAddress address) {
  std::uint32_t version = 0;
  std::memcpy(&version, block.data(), sizeof version);
  std::array<std::byte, 12> head{};
  stamp(head, address, version);
  const bool whole =
      std::memcmp(block.data(), head.data(), head.size()) == 0 &&
      std::memcmp(block.data(), &block[head.size()], block.size() - head.size()) == 0;
  return whole ? std::optional(version) : std::nullopt;
}

void TestCatalog::set(std::uint16_t file, std::vector<Extent> extents) {
  const std::lock_guard lock(mutex_);
  files_[FileNumber{file}] = std::move(extents);
}

std::optional<FileNumber> TestCatalog::file_of(BlockAddress block) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [file, extents] : files_) {
    for (const Extent& extent : extents) {
      if (extent.component == block.component && extent.rabns.contains(block.rabn)) return file;
    }
  }
  return std::nullopt;
}

std::vector<Extent> TestCatalog::extents_of(FileNumber file) const {
  ++extent_requests;
  const std::lock_guard lock(mutex_);
  return files_.at(file);
}

Rig::Rig() {
  settings.cache = settings.activate = true;
  settings.max_areas = 2;
  settings.tuning.asso_unit_bytes = settings.tuning.data_unit_bytes = min_unit_bytes;
  host.geometry = find_device_type(3390)->geometry;
  host.spaces = spaces.provider();
  host.work_parts = WorkParts{{Rabn{21}, Rabn{60}}, {Rabn{61}, Rabn{100}}};
  host.clock = clock;
  host.timer_thread = false;
  host.on_event = [this](const Event& event) {
    const std::lock_guard lock(events_mutex_);
    events_.push_back(event);
  };
  for (const Component component : all_components) {
    memory_[component] =
        std::make_shared<MemoryDevice>(blocks[component] * host.geometry[component].stride_bytes());
    devices[component] = std::make_shared<HookedDevice>(memory_[component]);
    host.data_sets.push_back({component, devices[component], blocks[component]});
    versions_[component] = std::vector<std::atomic<std::uint32_t>>(blocks[component] + 1);
    for (Rabn rabn{1}; number(rabn) <= blocks[component]; ++rabn) change_on_disk({component, rabn});
  }
}

void Rig::open_with_files(std::vector<FileDefinition> files) {
  settings.mode = CachingMode::file;
  settings.files = std::move(files);
  host.files = catalog;
  open();
}

bool Rig::hits(BlockAddress address, Access access) {
  HookedDevice& device = *devices[address.component];
  bool went_down = false;
  const HookedDevice::Hook hook = device.before;
  device.before = [&](const HookedDevice::Request& request) {
    went_down = true;
    return hook ? hook(request) : Result<>{};
  };
  std::vector<std::byte> block(block_bytes(address.component));
  const Result<> result = session->read(address, block, access);
  device.before = hook;
  must(result);
  REQUIRE(version_in(block, address) == version(address).load());
  return !went_down;
}

int Rig::hits(Extent extent, Access access) {
  int count = 0;
  for (Rabn rabn = extent.rabns.first; rabn <= extent.rabns.last; ++rabn) {
    count += hits(BlockAddress{extent.component, rabn}, access) ? 1 : 0;
  }
  return count;
}

std::vector<std::byte> Rig::next_version(BlockAddress address) {
  std::vector<std::byte> block(block_bytes(address.component));
  stamp(block, address, version(address) + 1);
  return block;
}

void Rig::write(Extent extent) {
  for (Rabn rabn = extent.rabns.first; rabn <= extent.rabns.last; ++rabn) {
    must(session->write({extent.component, rabn}, next_version({extent.component, rabn})));
    ++version({extent.component, rabn});
  }
}

void Rig::offer(Extent extent, Access access) {
  std::vector<std::byte> block(block_bytes(extent.component));
  for (Rabn rabn = extent.rabns.first; rabn <= extent.rabns.last; ++rabn) {
    stamp(block, {extent.component, rabn}, version({extent.component, rabn}));
    must(session->offer({extent.component, rabn}, block, access));
  }
}

std::span<std::byte> Rig::on_disk(BlockAddress address) {
  const std::uint64_t offset =
      (number(address.rabn) - 1) * host.geometry[address.component].stride_bytes();
  return memory_[address.component]->bytes().subspan(offset, block_bytes(address.component));
}

void Rig::change_on_disk(BlockAddress address) {
  stamp(on_disk(address), address, ++version(address));
}

bool Rig::is_current_on_disk(BlockAddress address) {
  return version_in(on_disk(address), address) == version(address).load();
}

void Rig::wait(int seconds) {
  clock->advance(Seconds{seconds});
  session->run_timers();
}

Statistics Rig::statistics() const {
  Statistics all = session->statistics();
  CHECK(all.io.asso.blocks_read + all.io.data.blocks_read + all.io.work.blocks_read ==
        all.cache.misses + all.cache.read_ahead_blocks);
  std::uint64_t in_spaces = 0;
  for (const SpaceStatistics& space : all.spaces) {
    CHECK(space.blocks <= space.capacity_blocks);
    in_spaces += space.blocks;
  }
  CHECK(all.cache.blocks == in_spaces);
  return all;
}

std::vector<Event> Rig::events(EventKind kind) const {
  const std::lock_guard lock(events_mutex_);
  std::vector<Event> found = events_;
  std::erase_if(found, [&](const Event& event) { return event.kind != kind; });
  return found;
}

HookedDevice::Hook failing(HookedDevice::Kind kind) {
  return [kind](const HookedDevice::Request& request) {
    return request.kind == kind ? fail(EIO, "the test's device fails") : Result<>{};
  };
}

}  // namespace adacsh::test
