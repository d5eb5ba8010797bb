#include "nucleus-sim/run/utility.hpp"

#include "adacsh/base/try.hpp"

namespace adacsh::sim {
namespace {

/// A stop is heeded between pieces only, because a block that has been renewed must be written.
constexpr std::uint64_t utility_piece_blocks = 128;

std::vector<Extent> extents_of_step(const FileMap& files, const Step& step) {
  std::vector<Extent> extents;
  for (std::size_t file = number(step.first_file); file <= number(step.last_file); ++file) {
    extents.insert(extents.end(), files.extents()[file].begin(), files.extents()[file].end());
  }
  return extents;
}

Result<> for_each_piece(std::span<const Extent> extents, const RunControl& control,
                        const std::function<Result<>(Extent)>& act) {
  for (const auto& [component, rabns] : extents) {
    for (Rabn first = rabns.first; first <= rabns.last; first = first + utility_piece_blocks) {
      ADACSH_TRY(control.may_go_on());
      ADACSH_TRY(act({component, {first, std::min(rabns.last, first + utility_piece_blocks - 1)}}));
    }
  }
  return {};
}

Result<> unload(RunContext context, std::span<const Extent> extents) {
  return for_each_piece(extents, context.control, [&](Extent piece) {
    return context.database.store().read(piece, [&](BlockAddress at, std::span<std::byte> block) {
      context.verifier.judge(at, block);
      return Result<>{};
    });
  });
}

Result<> reload(RunContext context, std::span<const Extent> extents) {
  const BlockStore& store = context.database.store();
  ADACSH_TRY(for_each_piece(extents, context.control, [&](Extent piece) {
    return store.write(piece, [&](BlockAddress at, std::span<std::byte> block) {
      context.verifier.renew(at, block);
      return Result<>{};
    });
  }));
  for (const Component component : file_components) ADACSH_TRY(store.flush(component));
  return {};
}

}  // namespace

Result<> run_utility(RunContext context, BufferPool& pool, const Step& step, FileMap after) {
  const std::shared_ptr<const FileMap> before = context.database.files();
  const std::vector<Extent> old_extents = extents_of_step(*before, step);
  std::vector<Extent> touched = extents_of_step(after, step);

  ADACSH_TRY(pool.give_up([&](BlockAddress address) {
    const FileNumber file = before->file_of(address).value_or(FileNumber{0});
    return step.first_file <= file && file <= step.last_file;
  }));
  ADACSH_TRY(unload(context, old_extents));
  Result<> done = reload(context, touched);
  if (touched != old_extents) {
    if (done) done = context.database.commit_files(std::move(after));
    touched.insert(touched.end(), old_extents.begin(), old_extents.end());
  }
  context.session.release(touched);
  return done;
}

}  // namespace adacsh::sim
