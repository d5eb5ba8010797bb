#include "adacsh/base/pooled_buffer.hpp"

#include "adacsh/base/units.hpp"
#include "tests/support/check.hpp"
#include "tests/support/failing_allocation.hpp"

namespace adacsh::test {
namespace {

bool pool_has(std::size_t bytes) {
  const FailingAllocation failing({.count = FailingAllocation::all_later});
  const Result<PooledBuffer> buffer = PooledBuffer::allocate(bytes);
  return buffer && buffer->bytes().size() == bytes;
}

TEST_CASE("freed buffers are used again, up to the pool's limit and until memory is short") {
  const auto use = [](std::size_t bytes) { must(PooledBuffer::allocate(bytes)); };
  use(mib);
  CHECK_FALSE(pool_has(mib));
  PooledBuffer::set_pool_bytes(mib);
  use(mib - 1);
  use(8192);
  CHECK(pool_has(mib));
  CHECK(pool_has(mib / 2 + 1));
  CHECK_FALSE(pool_has(8192));
  CHECK_FALSE(pool_has(mib));
  use(mib);
  PooledBuffer::empty_pool();
  CHECK_FALSE(pool_has(mib));
  PooledBuffer::set_pool_bytes(0);
}

}  // namespace
}  // namespace adacsh::test
