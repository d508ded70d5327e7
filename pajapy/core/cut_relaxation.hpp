// The core's own relaxation: an LP or a QP, in which cuts stand for the cones.
#pragma once

#include <cstdint>
#include <random>

#include "context.hpp"
#include "cuts/linear_cuts.hpp"
#include "dual_bound.hpp"
#include "node_solver.hpp"
#include "relaxation.hpp"
#include "separator.hpp"

namespace pajapy {

struct BasisStart final : WarmStart {
  explicit BasisStart(BasisSnapshot given);

  BasisSnapshot snapshot;
};

class CutRelaxation final : public Relaxation {
 public:
  CutRelaxation(const Model& model, const Domain& root, Clock& clock, const Settings& settings);

  void start_from(const Warm& warm) override;
  Warm warm_start() override;
  void solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result) override;
  double strengthen(Domain& root, double cutoff, double lifting_work, NodeResult& result) override;
  std::vector<BoundChange> explain(const Domain& domain, double cutoff) override {
    return dual_bound_.explain(domain, cutoff);
  }
  Probe probe(const Domain& child, double cutoff) override;

  // The cut joins the next solve.
  void offer(Cut cut) { offered_.push_back(std::move(cut)); }
  // The perturbation of the costs may lower a bound by no more than a small share of this.
  void set_gap_tolerance(double tolerance) { tolerance_ = tolerance; }
  LinearCuts& linear_cuts() { return linear_cuts_; }
  std::int64_t pivots() const { return solver_->pivots(); }
  // The mean work of a solve from a parent's basis. It is NaN before there has been one.
  double solve_work() const { return solve_work_ / solves_; }
  // The share of the root's gap that linear cuts have closed.
  double cut_gain() const { return cut_gain_; }

 private:
  enum class Verdict : std::uint8_t { kOpen, kPruned, kFailed };

  void borrow_bounds(const Domain& root);
  void perturb();
  void copy_bounds(const Domain& domain);
  bool prepare(const Domain& domain);
  bool restart();
  bool is_integral() const;
  Verdict optimise(const Domain& domain, double cutoff, NodeResult& result);
  Verdict cut_and_solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result);
  bool wants_more_cuts(int round, double rise, double room, Effort effort);
  bool adds_linear_cuts();
  double certify(const Domain& domain);

  const Model& model_;
  Basis basis_;
  std::unique_ptr<NodeSolver> solver_;
  Separator separator_;
  LinearCuts linear_cuts_;
  DualBound dual_bound_;
  bool probes_;
  double pool_work_ = 0, cut_work_ = 0, cut_gain_ = 0;
  double solves_ = 0, solve_work_ = 0;

  Warm start_;
  bool is_at_root_ = false;  // Whether the root's first solve has begun and not ended.
  int root_rounds_ = 0;
  bool has_basis_ = false;
  bool is_fresh_ =
      false;  // Whether the factor, the point and the multipliers are those of the basis.
  std::vector<Cut> offered_;
  Reals perturbation_;
  double tolerance_ = kInfinity;
  double amplitude_ = 0;
  int perturbed_ = 0;

  bool is_saved_ = false;
  Iterate saved_;
};

}  // namespace pajapy
