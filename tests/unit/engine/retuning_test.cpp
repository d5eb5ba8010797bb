#include "adacsh/base/wait_hook.hpp"
#include "rig.hpp"

namespace adacsh::test {

TEST_CASE("requests are served between the steps of a change of the replacement") {
  EngineRig rig("sequential_cutoff=never", 16 * mib, 4 * kib, 16 * mib);
  for (std::uint64_t first = 0; first < 2048; first += 16) rig.read(first, 16);
  struct Client : WaitHook {
    explicit Client(const EngineRig& given) : rig(given) {}
    void on_wait() noexcept override { served = rig.try_read(0) && rig.try_read(2047); }
    const EngineRig& rig;
    bool served = false;
  } client(rig);
  rig.set("cache_replacement=fifo");
  CHECK(client.served);
  CHECK(rig.stats().counters.reads.hits == 2);
  CHECK(rig.stats().held.lines == 2048);
}

}  // namespace adacsh::test
