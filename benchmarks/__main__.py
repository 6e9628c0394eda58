"""The comparison with the peers, then the paper's Figure 7: python -m benchmarks"""

from benchmarks import figure7, speed

speed.main([])
figure7.main()
