#pragma once

#include <atomic>
#include <cerrno>
#include <memory>
#include <vector>

#include "adacsh/cache/space.hpp"

namespace adacsh::test {

/// Spaces of every type on the heap, where the sanitizers watch them. It must outlive its areas.
class HeapSpaces {
 public:
  std::atomic<bool> exhausted = false;  ///< While set, allocations fail.
  std::atomic<int> attempts = 0;
  std::atomic<int> live_areas = 0;

  SpaceProvider provider() {
    return [this](SpaceType type) { return std::make_shared<HeapSpace>(*this, type); };
  }

 private:
  class HeapArea final : public Area {
   public:
    HeapArea(HeapSpaces& owner, std::uint64_t size) : owner_(owner), bytes_(size) {
      ++owner_.live_areas;
    }
    ~HeapArea() override { --owner_.live_areas; }
    std::span<std::byte> bytes() const override { return bytes_; }
    std::uint64_t page_bytes() const override { return 4096; }

   private:
    HeapSpaces& owner_;
    mutable std::vector<std::byte> bytes_;
  };

  class HeapSpace final : public Space {
   public:
    HeapSpace(HeapSpaces& owner, SpaceType type)
        : owner_(owner), type_(type == SpaceType::g64 ? SpaceType::virtual64 : type) {}
    Result<std::unique_ptr<Area>> allocate(std::uint64_t unit_bytes) override {
      ++owner_.attempts;
      if (owner_.exhausted) return fail(ENOMEM, "the test has no memory to give");
      return std::make_unique<HeapArea>(owner_, area_bytes(type_, unit_bytes));
    }

   private:
    HeapSpaces& owner_;
    SpaceType type_;
  };
};

}  // namespace adacsh::test
