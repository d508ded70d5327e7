#include "heuristics.hpp"

namespace pajapy {
namespace {

// These are shares of the tree's own work.
constexpr double kLeastShare = 0.04, kMostShare = 0.3, kBlindShare = 0.7;
constexpr double kLeastWeight = 0.03, kMostWeight = 3, kKeptAfterMiss = 0.7;
constexpr double kLeastTurn = 3e6, kTurnShare = 0.1;

}  // namespace

bool Heuristics::is_ready(Heuristic heuristic) const {
  const bool needs_solution = heuristic == Heuristic::kDiveGuided || heuristic > Heuristic::kRens;
  const Settings& settings = context_.settings;
  return (heuristic < Heuristic::kRens ? settings.dives : settings.sub_searches) &&
         !(needs_solution && context_.incumbent.x.empty());
}

double Heuristics::share() const {
  if (context_.incumbent.value == kInfinity) return kBlindShare;
  double weight = 0;
  for (const Account& account : accounts_) weight += account.weight;
  return std::clamp(kMostShare * weight / length(accounts_), kLeastShare, kMostShare);
}

bool Heuristics::at_node(const Tree& tree, Domain& domain, const NodeResult& result,
                         const Warm& warm) {
  const double began = context_.clock.work();
  balance_ +=
      context_.settings.heuristic_effort * share() * (began - std::exchange(looked_at_, began));
  if (balance_ <= 0 || !result.is_point || !warm) return false;
  const double before = work_;
  const bool took_turn = take_turn(tree, domain, result, warm);
  balance_ -= work_ - before;
  return took_turn;
}

bool Heuristics::take_turn(const Tree& tree, Domain& domain, const NodeResult& result,
                           const Warm& warm) {
  const double began = context_.clock.work();
  int next = -1;
  for (int i = 0; i < length(accounts_); ++i) {
    const int k = (first_ + i) % length(accounts_);
    if (!is_ready(static_cast<Heuristic>(k))) continue;
    if (next < 0 || accounts_[k].spent < accounts_[next].spent) next = k;
  }
  if (next < 0) return false;

  const auto heuristic = static_cast<Heuristic>(next);
  Account& account = accounts_[next];
  const double cutoff = context_.incumbent.cutoff;
  const double turn = kLeastTurn + (kTurnShare * began);
  if (heuristic < Heuristic::kRens) {
    dive(context_, heuristic, domain, result, warm, began + (cutoff == kInfinity ? 25 : 4) * turn);
  } else {
    const bool ended =
        search_neighbourhood(context_, heuristic, tree, result, account.fixed_share, began + turn);
    const double open = (1 - account.fixed_share) * (ended ? 1.3 : 0.7);
    account.fixed_share = 1 - std::clamp(open, 0.01, 0.8);
  }
  looked_at_ = context_.clock.work();
  const double work = looked_at_ - began;
  const bool found = context_.incumbent.value < cutoff;
  account.weight = std::clamp(found ? account.weight + 1 : kKeptAfterMiss * account.weight,
                              kLeastWeight, kMostWeight);
  // One that was not ready for long does not get that time back.
  level_ = std::max(level_, account.spent);
  account.spent = level_ + (work / account.weight);
  work_ += work;
  return true;
}

}  // namespace pajapy
